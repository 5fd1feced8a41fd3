"""Check the options once, and turn them and the source into frozen objects."""
