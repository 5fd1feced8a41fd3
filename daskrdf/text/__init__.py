"""Bytes, encodings, lines and numerals of text files."""
