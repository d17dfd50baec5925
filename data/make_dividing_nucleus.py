"""Write dividing_nucleus.ome.tif: a synthetic label time-lapse of a closed mitosis.

Label 1 is a nucleus that stretches to a dumbbell and parts in two, while the stage drifts a little.
Label 2 is a neighbour that stays round.
"""

from pathlib import Path

import numpy as np
import tifffile

SHAPE = (18, 72, 84)  # z, y, x
SPACING = (0.2, 0.1, 0.1)  # µm
INTERVAL = 60.0  # s

# For each frame, in µm: half the distance between the lobes' centres, the lobes' radius, the bridge's radius.
STAGES = [
    (0.0, 1.20, 0.0),
    (0.45, 1.04, 0.8),
    (0.95, 0.93, 0.62),
    (1.5, 0.92, 0.42),
    (1.9, 0.93, 0.26),
    (2.2, 0.95, 0.0),
]


def labels() -> np.ndarray:
    z, y, x = np.meshgrid(
        *(step * np.arange(n) for n, step in zip(SHAPE, SPACING, strict=True)), indexing="ij"
    )
    frames = []
    for k, (half, lobe, bridge) in enumerate(STAGES):
        along = np.abs(x - 4.13)
        across = np.hypot(y - 2.2 - 0.03 * k, z - 1.67)
        nucleus = (np.hypot(along - half, across) < lobe) | ((along < half) & (across < bridge))
        neighbour = (x - 2.0) ** 2 + (y - 5.4 - 0.03 * k) ** 2 + (z - 1.8) ** 2 < 1.1**2
        frames.append(nucleus + 2 * neighbour)
    return np.array(frames, np.uint8)


if __name__ == "__main__":
    metadata = {f"PhysicalSize{axis}": step for axis, step in zip("ZYX", SPACING, strict=True)}
    metadata |= {"axes": "TZYX", "TimeIncrement": INTERVAL, "Name": "synthetic dividing nucleus"}
    path = Path(__file__).with_name("dividing_nucleus.ome.tif")
    tifffile.imwrite(path, labels(), compression="zlib", metadata=metadata)
