"""How uncertain counts and fits are: dispersion, correlation and the jackknife."""
