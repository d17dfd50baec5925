"""The `movbound` command and the model file."""
