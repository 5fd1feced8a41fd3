"""The neighbour search in periodic cells, and the kernels that count its distances.

It depends on NumPy, SciPy and numba only.
"""
