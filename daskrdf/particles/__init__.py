"""Select the particles of each frame, combine them into molecules, and find their pairs."""
