"""Finders, which read frames and give the values that are counted."""
