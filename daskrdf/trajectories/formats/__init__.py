"""A reader for each format. All of them give the same `Frame`."""
