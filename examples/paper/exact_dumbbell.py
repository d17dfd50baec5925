"""The pairs of Fig. 5 in the exact dumbbell, with no mesh and no code of the engine.

Where the two spheres meet, the gap between them is thinner than a step and than λ. The paper tests only the
end of a step and the distance of a pair, so particles jump that gap and react across it. Here each of the
two can be allowed or forbidden.
"""

import numba
import numpy as np

RADIUS, NECK, DIFFUSION, SPEED, GROWTH = 3.0, 0.5, 0.0025, 0.01, 1000


@numba.njit
def across_gap(a: tuple, b: tuple) -> bool:
    """Whether the line from a to b passes the middle plane outside the neck."""
    if a[0] * b[0] >= 0:
        return False
    share = a[0] / (a[0] - b[0])
    return (a[1] + share * (b[1] - a[1])) ** 2 + (a[2] + share * (b[2] - a[2])) ** 2 > NECK**2


@numba.njit
def step(start: tuple, sigma: float, half: float, jumps: bool, rng: np.random.Generator) -> tuple:
    """Diffuse, and mirror through the closest wall point. `half` is half the length of the bridge."""
    x, y, z = rng.normal(start[0], sigma), rng.normal(start[1], sigma), rng.normal(start[2], sigma)
    side = np.sign(start[0] if not jumps and across_gap(start, (x, y, z)) else x)
    along, r, centre = side * x, np.sqrt(y * y + z * z), half + np.sqrt(RADIUS**2 - NECK**2)
    scale = RADIUS / np.sqrt((along - centre) ** 2 + r * r)
    if scale >= 1 or (along < centre and r < NECK):
        return x, y, z
    wall = centre + scale * (along - centre), scale * r
    if wall[0] < half or (along < half and r - NECK < RADIUS / scale - RADIUS):
        wall = min(max(along, 0.0), half), NECK
    shrink = 2 * wall[1] / r - 1
    return side * (2 * wall[0] - along), y * shrink, z * shrink


@numba.njit
def reaction_times(
    pairs: int, t1: float, reach: float, grows: bool, jumps: bool, reaches: bool, rng: np.random.Generator
) -> np.ndarray:
    """In steps of 1 s, until 1,000 s after `t1`; inf for a pair that is left."""
    times, centre, sigma = np.full(pairs, np.inf), np.sqrt(RADIUS**2 - NECK**2), np.sqrt(2 * DIFFUSION)
    for pair in range(pairs):
        a, b = (-centre, 0.0, 0.0), (centre, 0.0, 0.0)
        for t in range(1, int(t1) + GROWTH + 1):
            half = grows * SPEED * max(t - t1, 0) / 2
            a, b = step(a, sigma, half, jumps, rng), step(b, sigma, half, jumps, rng)
            near = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2 < reach**2
            if near and (reaches or not across_gap(a, b)):
                times[pair] = t
                break
    return times


if __name__ == "__main__":
    RULES = {"jumps and reactions across": (1, 1), "reactions across": (0, 1), "a solid wall": (0, 0)}
    for pairs, t1, reach, grows in [
        (10_000, 20_000.0, 0.4, 1),
        (10_000, 20_000.0, 0.4, 0),
        (2500, 200_000.0, 0.4, 1),
        (2500, 200_000.0, 0.2, 1),
    ]:
        print(f"T1 = {t1:,.0f}, λ = {reach}, {'growing' if grows else 'still'}, {pairs:,} pairs")
        for name, rule in RULES.items():
            times = reaction_times(pairs, t1, reach, grows, *rule, np.random.default_rng(1))
            print(
                f"    {name}: median time {np.median(times):,.0f}; {np.mean(times > t1):.4f} left at T1; "
                f"{np.mean(np.isfinite(times) & (times > t1)):.4f} react in the 1,000 s after"
            )
