"""Warnings about a run that is possible, but may not give what was meant."""

from .._checks import place
from ..engine.plan import ANY, Kind, Plan
from ..errors import warn
from .calibration.encounter import ball_volume
from .compartments import moments
from .drift_advice import check_drift
from .placement import check_fits
from .statement import Statement

JAMMED = 0.5  # the share of space that hard particles fill


def advise(model: Statement, plan: Plan) -> None:
    _check_packing(model, plan)
    _check_regions(model, plan)
    check_drift(model, plan)
    for name, boundary in plan.boundaries.items():
        last = float(boundary.times[-1])
        if boundary._moves and plan.t_end > last + 1e-9 * plan.t_end:
            warn(
                f"the run lasts until t = {plan.t_end:g}, but the last keyframe of {name!r} is at t = "
                f"{last:g}; the shape holds still from then on"
            )
    if not any(model.sources_of_particles()) and all(r.kind != Kind.SOURCE for r in model.reactions):
        warn("the model has no particles and nothing makes any; call add_particles before run")
    if plan.reflection != 2 and any(r.hits for r in model.reactions):
        warn(
            f"wall rates are calibrated for reflection=2; with reflection={plan.reflection:g} particles "
            "gather at the wall and react there too often"
        )


def _check_packing(model: Statement, plan: Plan) -> None:
    filled = {False: 0.0, True: 0.0}
    whole = model.space.extent(ANY)
    for part in model.placements:
        rule = model.species[part.species]
        if not rule.radius or not part.count:
            continue
        if not rule.surface:
            around = [b for i, b in enumerate(plan.boundaries.values()) if part.compartment in (ANY, i)]
            for t in reversed(moments(plan.t_end)):
                check_fits(rule, max(b._surface_at(t).radius for b in around), f"at t = {t:g}")
        if rule.excluded_volume:
            each = ball_volume(plan.dim - rule.surface, rule.radius)
            filled[rule.surface] += part.count * each / (whole.membrane if rule.surface else whole.volume)
    if max(filled.values()) > JAMMED:
        warn(
            f"particles that exclude each other fill {max(filled.values()):.0%} of the space, so they will "
            "jam and overlap; use fewer or smaller ones, or pass excluded_volume=False for independent "
            "particles"
        )


def _check_regions(model: Statement, plan: Plan) -> None:
    fixed = {r.region: r.name for r in model.reactions if r.region is not None and not r.region._moves}
    if not fixed or any(len(model.space.names) in r.targets and r.rate for r in model.reactions):
        return
    low, high = model.space.bounds(plan.t_end)
    for region, name in fixed.items():
        if not region._meets(low, high):
            warn(
                f"{name!r} will never happen: {region} lies clear of the boundary, which stays between "
                f"{place(low)} and {place(high)}; points are in x, y, z order and the boundary's units"
            )
