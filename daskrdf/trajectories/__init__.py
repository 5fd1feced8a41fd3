"""This package reads trajectories. Each format has one module, and all give the same `Frame`."""
