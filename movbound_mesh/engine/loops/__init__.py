"""The loops over steps, for independent and for interacting particles."""
