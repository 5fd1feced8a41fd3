"""An analysis in one folder. docs/architecture.md walks through it."""
