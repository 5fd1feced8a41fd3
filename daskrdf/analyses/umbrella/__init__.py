"""Fit one free energy to the biased windows of umbrella sampling."""
