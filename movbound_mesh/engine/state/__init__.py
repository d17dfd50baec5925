"""What kernels read and write: particles, walls, tables of rules, buffers and random streams."""
