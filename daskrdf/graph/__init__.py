"""Dask graphs: frames to block summaries, summaries to fits and replicates."""
