"""Exact integer counts by block of frames, and their normalisation."""
