"""Read umbrella windows and their biases from the files of GROMACS, PLUMED, Colvars and WHAM."""
