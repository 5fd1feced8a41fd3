"""The probability density and free energy of a one-dimensional sample."""
