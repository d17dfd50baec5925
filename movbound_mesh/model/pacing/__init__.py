"""The longer steps of a run that names no dt."""
