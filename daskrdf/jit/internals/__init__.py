"""All use of numba's private interfaces, which any release of numba may change.

The rest of the package uses only `numba.njit`, `numba.types`, `numba.extending` and llvmlite. Where
a private interface is missing or raises, `jit.fallback` gives the same numbers without it.
"""
