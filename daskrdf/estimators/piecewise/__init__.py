"""The default estimator fits ln g as a short series on each of several pieces."""
