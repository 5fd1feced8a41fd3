"""This package has a reader for each format. All of them give the same `Frame`."""
