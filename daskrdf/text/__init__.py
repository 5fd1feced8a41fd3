"""This package reads the bytes, encodings, lines and numerals of text files."""
