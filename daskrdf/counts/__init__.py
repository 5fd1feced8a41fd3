"""Distances are counted exactly, as integers by block of frames, and then normalised."""
