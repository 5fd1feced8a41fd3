"""The count store and the sample store keep results in Zarr; files are written atomically."""
