"""These are the published estimators of van Zon and Schofield, and of Berg and Harris."""
