"""The estimators fit a density to counts on a lattice. None of them uses Dask."""
