"""Radial distribution functions, potentials of mean force and first shells."""
