"""The default estimator: ln g as a short series on each of several pieces."""
