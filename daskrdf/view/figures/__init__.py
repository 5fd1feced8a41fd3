"""The parts of a matplotlib figure: its options, style, curves, layout and panels."""
