"""Work out the elements, masses, bonds and molecules of the atoms."""
