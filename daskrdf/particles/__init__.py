"""What the atoms of a frame add up to."""
