"""Association constants, free energies of binding and barriers."""
