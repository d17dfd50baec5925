"""Write frap.tif: a synthetic FRAP movie of a round cell that drifts and swells, with D = 1.5 µm²/s.

It comes from the finite-volume solver in tests/bleaching.py, with photon noise and a dim nucleolus.
"""

import sys
from pathlib import Path

import numpy as np
import tifffile

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from bleaching import Experiment, photographed

SPACING, INTERVAL = 0.25, 0.2  # µm, s

cell = Experiment(diffusion=1.5, growth=0.12, drift=(0.3, 0.1, 0), sharp=True)
images = cell.images(
    np.arange(-5, 35) * INTERVAL,
    SPACING,
    brightness=lambda place: 1 - 0.5 * np.exp(-((((place - [-0.3, -0.3]) ** 2).sum(axis=1) / 0.06) ** 2)),
)
tifffile.imwrite(
    Path(__file__).with_name("frap.tif"),
    photographed(images, seed=0, photons=170).astype(np.uint8),
    imagej=True,
    compression="zlib",
    resolution=(1 / SPACING, 1 / SPACING),
    metadata={"axes": "TYX", "unit": "micron", "finterval": INTERVAL},
)
