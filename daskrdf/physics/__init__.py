"""Normalisation, potentials of mean force and shells. NumPy and SciPy only."""
