"""This package reads the dumps and data files of LAMMPS."""
