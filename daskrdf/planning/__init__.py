"""Options, checked once, into frozen objects."""
