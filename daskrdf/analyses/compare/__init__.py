"""Whether two curves differ by more than their errors."""
