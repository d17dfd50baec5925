"""Boundaries kept: as arrays, in memory, and in files."""
