"""One free energy from the biased windows of umbrella sampling."""
