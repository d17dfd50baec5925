"""The loops over steps, for particles that are independent, multiply, or meet."""
