"""Density profiles: across a slab, out from a line, or out from a point."""
