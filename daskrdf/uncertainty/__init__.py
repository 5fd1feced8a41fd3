"""Estimate the errors of counts and fits, from overdispersion, correlation and the jackknife."""
