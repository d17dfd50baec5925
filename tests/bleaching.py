"""Synthetic bleaching movies and curves, from solvers that share no code with the package.

The cell is a disc or a ball that drifts and changes size, or its membrane. The bleach is symmetric about an
axis, so the concentration is a sum of cosines or Legendre polynomials in the angle. Each term is solved by
finite volumes in the radius, on a grid that scales with the cell.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse, special
from scipy.linalg import solve_banded
from scipy.sparse.linalg import spsolve

import movbound_mesh as mb  # for `boundary_of` alone

RINGS, TERMS, ANGLES = 80, 36, 160


@dataclass(frozen=True)
class Experiment:
    """The bleach is at t = 0, on the x axis through the cell's centre. Lengths are µm, and times s.

    growth, drift: the speeds of the radius and of the centre.
    carried: the interior moves with the cell. Otherwise it is at rest, and the cell must not drift.
    spot, width, depth: the bleach's distance from the centre, its radius, and the share that it takes.
    sharp: its edge is a step, rounded over the length `edge`, and not a Gaussian's.
    """

    diffusion: float = 1.0
    dim: int = 2
    radius: float = 5.0
    growth: float = 0.0
    drift: tuple = (0.0, 0.0, 0.0)
    carried: bool = True
    surface: bool = False
    immobile: float = 0.0
    k_on: float = 0.0
    k_off: float = 1.0
    spot: float = 2.0
    width: float = 1.5
    depth: float = 0.8
    sharp: bool = False
    edge: float = 0.08

    def radius_at(self, t):
        return self.radius + self.growth * t

    def center_at(self, t):
        """The cell starts clear of the images' edges."""
        return self.radius * 1.5 + np.array(self.drift[: self.dim]) * t

    def fields(self, times):
        """(times, rings, angles): the concentration, which is 1 at the first time. Angles run from 0 to π."""
        edges = np.linspace(0, 1, RINGS + 1)
        rho = np.ones(1) if self.surface else (edges[1:] + edges[:-1]) / 2
        angle, order = (np.arange(ANGLES) + 0.5) * np.pi / ANGLES, np.arange(TERMS)[:, None]
        terms = np.cos(order * angle) if self.dim == 2 else special.eval_legendre(order, np.cos(angle))
        weight = np.sin(angle) ** (self.dim - 2)
        away = np.hypot(
            self.radius * rho[:, None] * np.cos(angle) - self.spot, self.radius * rho[:, None] * np.sin(angle)
        )
        beam = (
            special.expit((self.width - away) / self.edge)
            if self.sharp
            else np.exp(-((away / self.width) ** 2))
        )

        share = self.immobile or self.k_on / (self.k_on + self.k_off)
        state = np.zeros((2, TERMS, len(rho)))
        state[:, 0] = [[1 - share], [share]]
        now, found = min(times[0], 0.0), []
        for goal in sorted({*times, 0.0}):
            steps = int(
                np.ceil(
                    (goal - now) / max(0.1 * max(now, 0), 0.002 * self.width**2 / self.diffusion, 1e-3) * 2
                )
            )
            steps = max(steps, int(np.ceil((goal - now) * (self.k_on + self.k_off) * 8 * bool(self.k_on))))
            for t in np.linspace(now, goal, 2 * steps + 1)[1::2]:
                state = self._step(state, t, (goal - now) / steps, edges, rho, order)
            now = goal
            if goal == 0:
                left = state.transpose(0, 2, 1) @ terms * (1 - self.depth * beam)
                state = (left @ (terms * weight).T / (terms**2 @ weight)).transpose(0, 2, 1)
            if goal in times:
                diluted = (self.radius_at(times[0]) / self.radius_at(goal)) ** (self.dim - self.surface)
                found.append(state.sum(axis=0).T @ terms * diluted)
        return np.array(found)

    def _step(self, state, t, dt, edges, rho, order):
        """Half a step of binding, a Crank-Nicolson step of the free molecules, and half a step of binding."""
        rate, radius = self.k_on + self.k_off, self.radius_at(t)

        def bind(free, bound):
            moved = (
                (self.k_on * free - self.k_off * bound) * -np.expm1(-rate * dt / 2) / rate * bool(self.k_on)
            )
            return free - moved, bound + moved

        free, bound = bind(*state)
        turning = self.diffusion / radius**2 * order * (order + self.dim - 2) / rho**2
        if self.surface:
            return np.array(bind(free * np.exp(-turning * dt), bound))
        volumes, areas = np.diff(edges**self.dim) / self.dim, edges[1:-1] ** (self.dim - 1)
        across = areas * self.diffusion / radius**2 * RINGS
        outward = 0 if self.carried else -areas * edges[1:-1] * self.growth / radius / 2
        bands = np.zeros((3, TERMS, RINGS))
        bands[0, :, 1:], bands[2, :, :-1] = (
            (across - outward) / volumes[:-1],
            (across + outward) / volumes[1:],
        )
        bands[1] = -turning - (np.append(across + outward, 0) + np.append(0, across - outward)) / volumes
        implicit = -0.5 * dt * bands.reshape(3, -1) + [[0], [1], [0]]
        free = 2 * solve_banded((1, 1), implicit, free.ravel()).reshape(free.shape) - free
        return np.array(bind(free, bound))

    def images(self, times, spacing=0.2, blur=0.15, brightness=None):
        """(times, [z,] y, x) without noise. `brightness` is a function of the place in the unit cell."""
        spacing = np.broadcast_to(spacing, self.dim)
        far = np.max([self.center_at(t) + self.radius_at(t) + 2 for t in times], axis=0)[::-1]
        fine = 2 if self.dim == 2 else 1
        axes = [
            (np.arange(int(end / step) * fine) - (fine - 1) / 2) * step / fine
            for end, step in zip(far, spacing, strict=True)
        ]
        points, found = np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1), []
        for t, field in zip(times, self.fields(times), strict=True):
            place = (points - self.center_at(t)) / self.radius_at(t)
            rho = np.linalg.norm(place, axis=-1) + 1e-12
            depth = (1 - rho) * self.radius_at(t) / (spacing.mean() / fine)
            image = np.exp(-(depth**2)) if self.surface else np.clip(depth + 0.5, 0, 1)
            lit = image > 1e-4
            where = [rho[lit] * RINGS - 0.5, np.arccos(place[lit, 0] / rho[lit]) / np.pi * ANGLES - 0.5]
            image[lit] *= ndimage.map_coordinates(field, where, order=1, mode="nearest")
            image[lit] *= 1 if brightness is None else brightness(place[lit])
            image = ndimage.gaussian_filter(image, blur * fine / spacing)
            found.append(image.reshape(len(image) // 2, 2, -1, 2).mean(axis=(1, 3)) if fine == 2 else image)
        return np.array(found)


TIMES = np.arange(-5, 60) * 0.2
# Each with its voxel size.
CELLS = {
    "still disc": (Experiment(sharp=True), 0.2),
    "disc that drifts and swells": (Experiment(sharp=True, growth=0.15, drift=(0.3, 0.1, 0)), 0.2),
    "shrinking ball": (Experiment(sharp=True, dim=3, growth=-0.12), (0.5, 0.3, 0.3)),
}


def photographed(images, seed, photons=100.0, background=10.0, fading=0.003):
    """With photon noise, a background, and bleaching by the imaging."""
    fade = np.exp(-fading * np.arange(len(images))).reshape(-1, *[1] * (images.ndim - 1))
    return np.random.default_rng(seed).poisson(photons * fade * images.clip(0) + background).astype(np.uint16)


def boundary_of(experiment, times, frozen=False, **options):
    """The true boundary, on a clock that starts with `times`; or, `frozen`, its shape at the bleach."""
    shape = mb.shapes.circle if experiment.dim == 2 else mb.shapes.sphere
    ends = times[[0, -1]]
    if frozen or not (experiment.growth or any(experiment.drift)):
        return shape(experiment.radius, center=experiment.center_at(0), **options)
    centers = [experiment.center_at(t) for t in ends]
    return shape(experiment.radius_at(ends), ends - ends[0], center=centers, **options)


def spot_curve(experiment, times):
    """The mean concentration in the bleached disc of a still cell, which must be centred."""
    rho = (np.arange(RINGS) + 0.5) / RINGS
    weights = rho ** (experiment.dim - 1) * (rho < experiment.width / experiment.radius)
    return experiment.fields(times).mean(axis=2) @ weights / weights.sum()


def nucleus_radius(x, mother_rx, mother_ry, daughter_rx, daughter_ry, bridge_radius, bridge_length):
    """Of two spheroids and the bridge between them, whose middle is at x = 0."""
    radius = np.where(np.abs(x) <= bridge_length / 2, bridge_radius, 0.0)
    for side, rx, ry in ((-1, mother_rx, mother_ry), (1, daughter_rx, daughter_ry)):
        center = side * (bridge_length / 2 + rx * np.sqrt(1 - (bridge_radius / ry) ** 2))
        lobe = ry * np.sqrt(np.maximum(1 - ((x - center) / rx) ** 2, 0))
        radius = np.where(side * x > bridge_length / 2, lobe, radius)
    return radius


def neck_curves(sizes_at, times, diffusion, permeability, rate, edge):
    """(times, 2): the amounts left of and right of a barrier at x = 0, while x < `edge` is bleached.

    By finite volumes in x and r, cut by the wall. `sizes_at(t)` gives the arguments of `nucleus_radius`.
    """
    step, dt = 0.04, 0.125
    faces, rings = np.arange(-70, 56) * step, np.arange(26) * step
    fine = faces[:-1, None] + (np.arange(8) + 0.5) / 8 * step
    index = np.arange((len(faces) - 1) * 25).reshape(-1, 25)
    low, high = (
        np.concatenate([index[part].ravel(), index[:, part].ravel()]) for part in (np.s_[:-1], np.s_[1:])
    )

    def geometry(t):
        """Cells outside keep a little room, through which the wall sweeps them empty."""
        radius, at_faces = nucleus_radius(fine, **sizes_at(t)), nucleus_radius(faces[1:-1], **sizes_at(t))
        volumes = np.diff(np.minimum(rings, radius[..., None]) ** 2).mean(axis=1) * step
        along = np.diff(np.minimum(rings, at_faces[:, None]) ** 2)
        along /= (step / diffusion + (np.abs(faces[1:-1]) < step / 2) / permeability)[:, None]
        across = 2 * rings[1:-1] * (radius[..., None] > rings[1:-1]).mean(axis=1) * diffusion
        return volumes.ravel() + 1e-12, np.concatenate([along.ravel(), across.ravel()]) + 1e-8

    x = np.repeat(faces[:-1] + step / 2, 25)
    amounts = earlier = geometry(0.0)[0]
    found = [[amounts[x < 0].sum(), amounts[x > 0].sum()]]
    clock = np.arange(0, times[-1] + dt, dt)
    for k, t in enumerate(clock[1:]):  # the backward formula of order 2, after one step of order 1
        volumes, conductances = geometry(t)
        links = sparse.coo_array((conductances, (low, high)), (index.size, index.size))
        links = links + links.T
        lead, known = (1.5, 2 * amounts - 0.5 * earlier) if k else (1.0, amounts)
        system = (
            sparse.diags_array(volumes * (lead + dt * rate * (x < edge)) + dt * links.sum(axis=0))
            - dt * links
        )
        earlier, amounts = amounts, volumes * spsolve(system.tocsc(), known)
        found.append([amounts[x < 0].sum(), amounts[x > 0].sum()])
    return np.column_stack([np.interp(times, clock, column) for column in np.transpose(found)])
