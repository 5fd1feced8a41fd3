"""This package reads the files of GROMACS."""
