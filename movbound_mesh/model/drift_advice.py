"""The warning that a boundary's drift alone will skew a species.

What is not carried along lags behind its body. To first order its density is linear along the drift: the
lag of its centre of mass grows with the body's shift, and decays at the rate D / variance of the body along
each axis. That gives the steady exp(−v·x / D) inside, and the like on a membrane under the "nearest" rule.
"""

from itertools import pairwise

import numpy as np

from .._checks import listing
from ..boundary.keyframes import Keyframes
from ..engine.plan import ANY, Plan
from ..errors import warn
from ..mesh.rows import length
from .statement import Statement

SKEW = 0.1  # the excess over uniform, at the rear of a body, that is worth a warning
_ALIKE = 1.5  # a body whose volume changes by more than this factor has split or merged


def check_drift(model: Statement, plan: Plan) -> None:
    """Only boundaries from data are checked, since the drift of a formula is meant."""
    for index, (name, boundary) in enumerate(plan.boundaries.items()):
        keyframes = boundary._timeline.keyframes
        if not keyframes.measured or len(keyframes.times) < 2:
            continue
        skews: dict[bool, dict[str, float]] = {True: {}, False: {}}
        for species, rule in enumerate(model.species):
            left_behind = keyframes.motion == "nearest" if rule.surface else not rule.carried
            own_drift = any(rule.drift) or rule.drift_grid is not None
            if left_behind and not own_drift and _may_be_in(model, species, index):
                skew = greatest_skew(keyframes, rule.diffusion, rule.surface, plan.t_end)
                skews[rule.surface] |= {rule.name: skew} if skew > SKEW else {}
        one_body = all(each.n_bodies == 1 for each in keyframes.surfaces)
        other_cure = ", or hold the boundary's centre still with recenter=True" if one_body else ""
        for surface, place, cure in (
            (True, "on its membrane", 'give the boundary motion="fluid"'),
            (False, "inside it", "add the species with carried=True"),
        ):
            if found := skews[surface]:
                size = f"about {worst:.0%}" if (worst := max(found.values())) < 1 else "100% or more"
                warn(
                    f"the drift of {name!r} alone will gather {listing(found)} at the rear {place}, "
                    f"by {size}; {cure}{other_cure}"
                )


def greatest_skew(keyframes: Keyframes, diffusion: float, surface: bool, t_end: float) -> float:
    """The excess over uniform at the rear, as a mean over the bodies, at its greatest from 0 to `t_end`."""
    dim, times = keyframes.surfaces[0].dim, keyframes.times
    pace = (dim - 1) / (dim + 2) if surface else 1.0  # as on a sphere or circle
    lags, worst = np.zeros((keyframes.surfaces[0].n_bodies, dim)), 0.0
    for k, (before, after) in enumerate(pairwise(keyframes.moments)):
        old, new = keyframes.surfaces[k : k + 2]
        drift = new.centroid - old.centroid
        parents = length(after.centers[:, None] - before.centers - drift).argmin(axis=1)
        whole = np.abs(np.log(np.abs(new.body_volumes / old.body_volumes[parents]))) < np.log(_ALIKE)
        shifts = np.where(whole[:, None], after.centers - before.centers[parents], drift)
        duration = np.ptp(np.clip(times[k : k + 2], 0, t_end))
        variances, axes = np.linalg.eigh(after.covariances)
        decay = np.maximum(pace * diffusion * duration / variances, 1e-12)
        lag, shift = (np.einsum("bxk,bx->bk", axes, each) for each in (lags[parents], shifts))
        lag = (
            lag * np.exp(-decay)
            - pace * shift * duration / (times[k + 1] - times[k]) * np.expm1(-decay) / decay
        )
        lags = np.einsum("bxk,bk->bx", axes, lag)
        skews = length(lag * np.sqrt((dim + 2) / variances))
        worst = max(worst, float(np.average(skews, weights=new.body_volumes)))
    return worst


def _may_be_in(model: Statement, species: int, compartment: int) -> bool:
    """One that is placed nowhere may be made anywhere."""
    places = {part.compartment for part in model.placements if part.species == species and part.count}
    return bool(places & {ANY, compartment} if places else model.reactions)
