"""The model that a user builds and runs."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._arrays import Floats
from ..boundary import MovingBoundary
from ..engine.plan import ANY, Plan, Seeding, SpeciesRule
from ..errors import InputError
from . import checks
from .calibration import calibrate
from .compartments import Compartments, some_keyframes
from .description import describe
from .drift import VelocityGrid, checked_drift
from .equation import ARROW, parse
from .placement import Placement, check_fits, checked_placement
from .reactions import Reaction, bulk_reactions, crossings, wall_reactions
from .regions import Region, checked_region
from .tracks import track

if TYPE_CHECKING:
    from ..results import Result

MOST_STEPS = 1e13


class Model:
    """Species, particles and reactions in one boundary, or in several by name.

    A lone boundary is called "cell". A compartment is the space inside a boundary less the boundaries within
    it, and has that boundary's name. The space outside all boundaries is called "outside".
    """

    def __init__(self, boundary: MovingBoundary | Mapping[str, MovingBoundary]) -> None:
        self._space = Compartments(boundary)
        self._species: list[SpeciesRule] = []
        self._placements: list[Placement] = []
        self._reactions: list[Reaction] = []

    def __repr__(self) -> str:
        return (
            f"<Model in {checks.quoted(self._space.names)}: {len(self._species)} species, "
            f"{sum(p.count for p in self._placements):,} particles, {len(self._reactions)} reactions>"
        )

    def add_species(
        self,
        name: str,
        diffusion: float,
        *,
        radius: float = 0.0,
        surface: bool = False,
        drift: ArrayLike | VelocityGrid | Callable[[Floats], ArrayLike] | None = None,
        excluded_volume: bool = True,
        carried: bool = False,
    ) -> None:
        """Declare a kind of particle.

        diffusion: length² / time.
        radius: kept from walls always, and from other particles unless `excluded_volume` is False.
        surface: lives on a membrane.
        drift: a velocity; a `VelocityGrid`; or a function from points (n, dim) to their velocities, which is
            sampled on a grid now. On a membrane only the tangential part acts.
        carried: a volume species moves along with the boundary around it, as cytoplasm does in a crawling cell.
        """
        if (
            not isinstance(name, str)
            or not name
            or name != name.strip()
            or " + " in name
            or ARROW.search(name)
        ):
            raise InputError(
                f'a species needs a name without an arrow, " + " or spaces at its ends, not {name!r}'
            )
        if name in self._names:
            raise InputError(f"the species {name!r} has been added already")
        rule = SpeciesRule(
            name,
            checks.non_negative(diffusion, f"the diffusion constant of {name!r}"),
            checks.non_negative(radius, f"the radius of {name!r}"),
            checks.flag(surface, "surface"),
            checks.flag(excluded_volume, "excluded_volume"),
            carried=checks.flag(carried, "carried"),
        )
        if rule.surface and rule.carried:
            raise InputError(
                f"{name!r} is a surface species, and those always ride their membrane; drop carried=True"
            )
        if rule.radius >= self._space.size:
            boundaries = self._space.boundaries.values()
            room = max(b._surface_at(t).radius for b in boundaries for t in some_keyframes(b, 33))
            check_fits(rule, room, "at its largest")
        (x, y, z), grid = checked_drift(drift, name, self._space)
        self._species.append(replace(rule, drift=(x, y, z), drift_grid=grid))

    def add_particles(
        self,
        name: str,
        count: int | None = None,
        *,
        positions: ArrayLike | None = None,
        region: Region | None = None,
        compartment: str | None = None,
    ) -> None:
        """Place particles at t = 0: `count` of them uniformly, drawn anew in each replicate, or at `positions`.

        positions: (n, dim); or one point, with a `count` to start there.
        compartment: by default, all that is enclosed. For a surface species it names the membrane.
        """
        index = self._names.index(checks.known(name, self._names, "species"))
        placement = checked_placement(
            index,
            self._species[index],
            self._space,
            count=count,
            positions=positions,
            region=checked_region(region, self._space.dim),
            compartment=compartment,
        )
        self._placements.append(placement)

    def add_reaction(
        self,
        equation: str,
        rate: float | None = None,
        *,
        radius: float | None = None,
        probability: float = 1.0,
        reverse_rate: float | None = None,
        region: Region | None = None,
        compartment: str | None = None,
    ) -> None:
        """Add a reaction such as "-> A", "A ->", "2 A -> B" or "A + B <-> C".

        rate: macroscopic. Events per time and volume (area, on a membrane) are `rate` times the product of
            the reactants' concentrations, so "2 A -> B" uses up A at twice that.
        radius, probability: the contact rule, in place of a rate. Two reactants within `radius` at the end of
            a step react with `probability`.
        region, compartment: where it happens, in both directions. By default, everywhere.
        """
        self._reactions += bulk_reactions(
            parse(equation, self._names),
            self._species,
            self._space,
            rate=rate,
            radius=radius,
            probability=probability,
            reverse_rate=reverse_rate,
            region=checked_region(region, self._space.dim),
            compartment=compartment,
        )

    def add_wall_reaction(
        self,
        equation: str,
        rate: float,
        *,
        reverse_rate: float | None = None,
        boundary: str | None = None,
        region: Region | None = None,
        side: str | None = None,
    ) -> None:
        """Add what a volume species does on meeting a wall: "A ->" absorbs, "A -> B" converts, "A <-> M" binds.

        rate: length / time, the flux per concentration at the wall. With `inf`, the first touch reacts.
        reverse_rate: 1 / time for the release of a surface species, length / time for a conversion back.
        boundary: its name, needed where there are several.
        side: "inside" or "outside" of that boundary. By default, both.
        """
        self._reactions += wall_reactions(
            parse(equation, self._names),
            self._species,
            self._space,
            rate=rate,
            reverse_rate=reverse_rate,
            boundary=boundary,
            region=checked_region(region, self._space.dim),
            side=side,
        )

    def add_permeability(self, name: str, boundary: str, *, inward: float, outward: float) -> None:
        """Let a volume species through a boundary.

        inward, outward: length / time. The net flux inwards is inward · c_outside − outward · c_inside.
        """
        name = checks.known(name, self._names, "species")
        ways = crossings(name, self._species, self._space, boundary=boundary, inward=inward, outward=outward)
        if any(reaction.name == ways[0].name for reaction in self._reactions):
            wall = self._space.name(ways[0].compartment)
            raise InputError(f"{wall!r} has a permeability to {name!r} already; give the total in one call")
        self._reactions += ways

    def run(
        self,
        t_end: float,
        dt: float,
        *,
        record_every: float | None = None,
        replicates: int = 1,
        seed: int | None = None,
        threads: int | None = None,
        reflection: float = 2.0,
        output: str | PathLike[str] | None = None,
        executor: Any = None,
        progress: bool | None = None,
        positions: bool = True,
        overwrite: bool = False,
        max_particles: int = Plan.max_particles,
    ) -> "Result":
        """Simulate from t = 0 to `t_end` in steps of `dt`.

        record_every: the time between recorded frames. The start and the end are always recorded.
        seed: by default one is drawn, which the result keeps.
        threads: by default, all cores. Results do not depend on it.
        reflection: the paper's k, from 1 (an escaped particle is put on the wall) to 2 (it is mirrored).
        output: an HDF5 file to stream to, from which a broken run can be resumed. See `overwrite`.
        executor: a `concurrent.futures` executor or a Dask client to spread the replicates over.
        progress: whether to show a bar. By default, long runs do.
        positions: False records counts, MSD and events only.
        max_particles: the population of one replicate at which the run stops with an error.
        """
        from ..engine.run import run

        driving: dict[str, Any] = {
            "record_every": None if record_every is None else checks.positive(record_every, "record_every"),
            "replicates": checks.whole(replicates, "replicates", 1),
            "threads": None if threads is None else checks.whole(threads, "threads", 1),
            "progress": None if progress is None else checks.flag(progress, "progress"),
            "positions": checks.flag(positions, "positions"),
            "overwrite": checks.flag(overwrite, "overwrite"),
        }
        plan, description = self._prepare(
            t_end, dt, seed=seed, reflection=reflection, max_particles=max_particles
        )
        return run(plan, description, output=output, executor=executor, **driving)

    @property
    def _names(self) -> list[str]:
        return [rule.name for rule in self._species]

    def _prepare(
        self,
        t_end: float,
        dt: float,
        *,
        seed: int | None = None,
        reflection: float = 2.0,
        max_particles: int = Plan.max_particles,
        **_driving: Any,
    ) -> tuple[Plan, dict[str, Any]]:
        """The plan of a run, and its description for the record. It takes the arguments of `run`."""
        plan = Plan(
            boundaries=dict(self._space.boundaries),
            parents=self._space.parents,
            species=tuple(self._species),
            channels=(),
            regions=(),
            seedings=(),
            t_end=checks.positive(t_end, "t_end"),
            dt=checks.positive(dt, "dt"),
            seed=secrets.randbits(53) if seed is None else checks.whole(seed, "seed", 0),
            reflection=checks.between(reflection, "reflection", 1, 2),
            max_particles=checks.whole(max_particles, "max_particles", 1),
        )
        self._check_runnable(plan)
        used = [part.region for part in self._placements] + [part.region for part in self._reactions]
        regions = list(dict.fromkeys(region for region in used if region is not None))

        def number(region: Region | None) -> int:
            return ANY if region is None else regions.index(region)

        channels = calibrate(self._reactions, self._species, self._placements, self._space, plan.dt)
        plan = replace(
            plan,
            channels=tuple(
                replace(channel, region=number(reaction.region))
                for channel, reaction in zip(channels, self._reactions, strict=True)
            ),
            regions=tuple(track(region, plan, self._space.size) for region in regions),
            seedings=tuple(
                Seeding(
                    part.species,
                    part.count,
                    None if part.positions is None else checks.in_space(part.positions),
                    number(part.region),
                    part.compartment,
                )
                for part in self._placements
            ),
        )
        return plan, describe(plan, self._reactions, self._placements, self._space)

    def _check_runnable(self, plan: Plan) -> None:
        if not self._species:
            raise InputError("the model has no species; call add_species and add_particles before run")
        if plan.dt > plan.t_end * (1 + 1e-9):
            raise InputError(
                f"dt = {plan.dt:g} is longer than t_end = {plan.t_end:g}; the order is run(t_end, dt)"
            )
        if plan.t_end / plan.dt > MOST_STEPS:
            raise InputError(
                f"t_end / dt is {plan.t_end / plan.dt:.2g} steps, which would never finish; raise dt"
            )
        count = sum(part.count for part in self._placements)
        if count > plan.max_particles:
            raise InputError(
                f"the model starts with {count:,} particles, more than max_particles = {plan.max_particles:,}; "
                "raise that if the memory is there"
            )
