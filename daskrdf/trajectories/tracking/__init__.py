"""This package reads tables of particles, as microscopy and particle tracking give them."""
