"""One closed surface: reading, checking and repair; the BVH and its queries."""
