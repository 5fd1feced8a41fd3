"""Periodic cells and pair kernels. NumPy, SciPy and numba only."""
