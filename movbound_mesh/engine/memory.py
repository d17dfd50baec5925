"""How much memory this computer has."""

import math
import os


def physical_memory() -> float:
    """In bytes; infinite where the system does not say."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf
