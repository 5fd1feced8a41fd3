"""Which particles a frame holds, what they add up to, and which of their pairs count."""
