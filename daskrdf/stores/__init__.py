"""The Zarr store of pair distances."""
