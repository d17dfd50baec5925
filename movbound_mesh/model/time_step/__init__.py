"""How long a step may be: the limits that the shape, the regions and the rates set, and the choice of one."""
