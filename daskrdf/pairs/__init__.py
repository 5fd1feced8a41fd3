"""Periodic cells and pair kernels. NumPy and numba only."""
