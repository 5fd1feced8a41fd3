"""The biases of umbrella windows, as GROMACS, PLUMED, Colvars and WHAM state them."""
