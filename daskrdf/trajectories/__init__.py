"""Where frames come from. Every format becomes a `Trajectory`."""
