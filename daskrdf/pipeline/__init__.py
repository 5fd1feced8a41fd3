"""The way from a run's frames to a labelled result, which the analyses share."""
