"""Tables of particles, as microscopy and particle tracking give them."""
