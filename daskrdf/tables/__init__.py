"""Columns of numbers in, and results out."""
