"""Angles and numbers of neighbours within the first shell."""
