"""Select the particles that make up each species in a frame."""
