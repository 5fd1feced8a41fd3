"""The command line. Only `main` and `parser` are imported for --help."""
