"""The public functions: labels in, labels out."""
