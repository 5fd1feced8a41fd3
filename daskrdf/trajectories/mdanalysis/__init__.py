"""Frames and topologies that MDAnalysis reads."""
