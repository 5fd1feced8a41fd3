"""Density estimators on a lattice, one file per method. NumPy and SciPy only."""
