"""Boundaries given by a formula: primitive meshes, profiles, implicit fields and their sampling in time."""
