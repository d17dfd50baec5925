"""Compiled code, and the `Simulation` that calls it."""
