"""The memory and the cores of this computer."""

import math
import os


def physical_memory() -> float:
    """In bytes; infinite where the system does not say."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf


def usable_cores() -> int:
    """Those that this process may run on, which a batch system or `taskset` can limit."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
