"""From any triangles to closed, outward bodies."""
