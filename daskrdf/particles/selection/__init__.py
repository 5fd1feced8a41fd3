"""Which particles make up each species in a frame."""
