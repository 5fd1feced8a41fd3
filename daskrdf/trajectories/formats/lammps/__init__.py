"""The dumps and data files of LAMMPS."""
