"""The bounding volume hierarchy of a moving surface, and its queries."""
