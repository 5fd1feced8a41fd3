"""What Jupyter shows of daskrdf: progress bars, and results."""
