"""Where frames come from: one file a format, and all give the same `Frame`."""
