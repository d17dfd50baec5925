"""The model file: TOML that says what the Python interface does, short of functions."""

from .build import Job, read_model_file, within

__all__ = ["Job", "read_model_file", "within"]
