"""Which particles a frame holds, and which of their pairs count."""
