"""A finder reads frames and gives the values, such as distances, that are counted."""
