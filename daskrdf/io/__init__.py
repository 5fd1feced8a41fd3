"""Trajectories in, the sample store, and results out."""
