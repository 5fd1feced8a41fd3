"""Where a run has settled, and how its errors fall with its length."""
