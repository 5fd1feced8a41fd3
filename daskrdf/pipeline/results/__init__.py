"""What results have in common: their kinds, variables and fitted curves."""
