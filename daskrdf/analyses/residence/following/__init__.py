"""Follow the contacts through the frames, and tally their stays."""
