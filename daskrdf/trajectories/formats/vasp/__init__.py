"""This package reads the files of VASP."""
