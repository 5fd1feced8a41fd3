"""What is known of the atoms: elements, masses, bonds and molecules."""
