"""Write recovery.csv: a synthetic FRAP table in Leica's layout, of a spot of radius 1 µm in a large cell.

D = 0.5 µm²/s, and a fifth of the molecules is immobile. The curve is Soumpasis's, with noise.
"""

from pathlib import Path

import numpy as np
from scipy import special

times = np.arange(-10, 150) * 0.1
x = 1 / (2 * 0.5 * times.clip(1e-9))
spot = np.where(times < 0, 1, 0.3 + 0.7 * 0.8 * (special.i0e(x) + special.i1e(x)))
cell = 800 * np.exp(-0.01 * (times - times[0]))
noise = np.random.default_rng(0).normal(0, [8, 2, 1], (len(times), 3))
rows = np.column_stack([times - times[0], np.column_stack([spot * cell, cell, 0 * cell]) + 100 + noise])
header = "Axis [s],ROI1 [],ROI2 [],ROI3 []"
np.savetxt(Path(__file__).with_name("recovery.csv"), rows, "%.1f", ",", header=header, comments="")
