"""Reduce a model to the plan of one run."""

from dataclasses import replace

from ..engine.plan import ANY, Kind, Plan, Seeding
from ..errors import InputError
from ..mesh.space import in_space
from .calibration.channels import calibrate
from .regions import Region
from .statement import Statement
from .tracks import track

MOST_STEPS = 1e13
SMALLEST_REGION = 1e-6  # as a share of its compartment, for telling that a source is absurd


def compile_plan(
    model: Statement, *, t_end: float, dt: float, seed: int, reflection: float, max_particles: int
) -> Plan:
    _check_runnable(model, t_end, dt, max_particles)
    used = [part.region for part in model.placements] + [reaction.region for reaction in model.reactions]
    regions = [
        region for index, region in enumerate(used) if region is not None and region not in used[:index]
    ]

    def number(region: Region | None) -> int:
        return ANY if region is None else regions.index(region)

    plan = Plan(
        boundaries=dict(model.space.boundaries),
        parents=model.space.parents,
        species=tuple(model.species),
        channels=tuple(
            replace(channel, region=number(r.region)) for r, channel in calibrate(model, dt).items()
        ),
        regions=(),
        seedings=tuple(
            Seeding(
                part.species,
                part.count,
                None if part.positions is None else in_space(part.positions),
                number(part.region),
                part.compartment,
            )
            for part in model.placements
        ),
        t_end=t_end,
        dt=dt,
        seed=seed,
        reflection=reflection,
        max_particles=max_particles,
    )
    return replace(plan, regions=tuple(track(region, plan, model.space.size) for region in regions))


def _check_runnable(model: Statement, t_end: float, dt: float, max_particles: int) -> None:
    if not model.species:
        raise InputError("the model has no species; call add_species and add_particles before run")
    if dt > t_end * (1 + 1e-9):
        raise InputError(f"dt = {dt:g} is longer than t_end = {t_end:g}; the order is run(t_end, dt)")
    if t_end / dt > MOST_STEPS:
        raise InputError(f"t_end / dt is {t_end / dt:.2g} steps, which would never finish; raise dt")
    count = sum(part.count for part in model.placements)
    if count > max_particles:
        raise InputError(
            f"the model starts with {count:,} particles, more than max_particles = {max_particles:,}; "
            "raise that if the memory is there"
        )
    for source in (r for r in model.reactions if r.kind == Kind.SOURCE):
        extent = model.space.extent(source.compartment)
        on_membrane = any(model.species[index].surface for index in source.products)
        births = source.rate * dt * (extent.membrane if on_membrane else extent.volume)
        if births * (1.0 if source.region is None else SMALLEST_REGION) > 2 * max_particles:
            raise InputError(
                f"{source.name!r} would pass max_particles = {max_particles:,} in its first step; its rate "
                f"is per time and per {'area' if on_membrane else 'volume'}, so check the units"
            )
