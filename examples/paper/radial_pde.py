"""Diffusion inside a circle or sphere whose radius is linear in time, by finite volumes.

It shares no code with the particle engine. The cells are shells of ξ = r / a(t), which move with the wall,
so the flux through a cell face is −D ∂P/∂r − ξ a′ P. At the wall it is zero.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp


def radial_cdfs(
    diffusion: float, start: float, speed: float, times: Sequence[float], dim: int = 2, cells: int = 800
) -> list[Callable[[np.ndarray], np.ndarray]]:
    """For each time, the share of particles within r. They start uniform, and a(t) = start + speed · t."""
    edges = np.linspace(0, 1, cells + 1)
    sizes, faces = np.diff(edges**dim), edges[1:-1]
    difference = sparse.diags([-1.0, 1.0], [0, 1], shape=(cells - 1, cells))
    gather = difference.T @ sparse.diags(dim * faces ** (dim - 1))
    density = sparse.diags(1 / sizes)
    diffusing = -gather @ (cells * difference) @ density
    sweeping = -gather @ sparse.diags(faces) @ (abs(difference) / 2) @ density

    def rates(t: float, _: np.ndarray) -> sparse.spmatrix:
        radius = start + speed * t
        return (diffusion / radius**2 * diffusing + speed / radius * sweeping).tocsc()

    def change(t: float, shares: np.ndarray) -> np.ndarray:
        return rates(t, shares) @ shares

    solution = solve_ivp(change, (0, times[-1]), sizes, "BDF", times, jac=rates, rtol=1e-7, atol=1e-11)
    return [
        partial(np.interp, xp=edges * (start + speed * t), fp=np.append(0, shares.cumsum()))
        for t, shares in zip(times, solution.y.T, strict=True)
    ]
