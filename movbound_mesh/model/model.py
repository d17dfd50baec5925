"""The model that a user builds and runs."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks as checks
from .._arrays import Floats
from .._checks import listing
from ..boundary import MovingBoundary
from ..engine.plan import Plan, SpeciesRule
from ..errors import InputError
from ..results.result import Result
from ..runs.run import run
from .advice import advise
from .calibration.channels import Calibration, tabulate
from .compartments import Compartments, some_keyframes
from .compiler import compile_plan
from .description import describe
from .drift import VelocityGrid, checked_drift
from .equation import ARROW, parse
from .placement import check_fits, checked_placement
from .reactions import bulk_reactions, crossings, wall_reactions
from .regions import Region, checked_region
from .statement import Statement


class Model:
    """Species, particles and reactions in one boundary, or in several by name.

    A lone boundary is called "cell". A compartment is the space inside a boundary less the boundaries within
    it, and has that boundary's name. The space outside all boundaries is called "outside".
    """

    def __init__(self, boundary: MovingBoundary | Mapping[str, MovingBoundary]) -> None:
        self._stated = Statement(Compartments(boundary))

    def __repr__(self) -> str:
        return (
            f"<Model in {listing(self._stated.space.names)}: {len(self._stated.species)} species, "
            f"{sum(p.count for p in self._stated.placements):,} particles, {len(self._stated.reactions)} "
            "reactions>"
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
        carried: a volume species moves with the boundary around it, as cytoplasm does in a crawling cell.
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
        if name in self._stated.names:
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
        if rule.radius >= self._stated.space.size:
            boundaries = self._stated.space.boundaries.values()
            size = max(b._surface_at(t).radius for b in boundaries for t in some_keyframes(b, 33))
            check_fits(rule, size, "at its largest")
        (x, y, z), grid = checked_drift(drift, name, self._stated.space)
        self._stated.species.append(replace(rule, drift=(x, y, z), drift_grid=grid))

    def add_particles(
        self,
        name: str,
        count: int | None = None,
        *,
        positions: ArrayLike | None = None,
        region: Region | None = None,
        compartment: str | None = None,
    ) -> None:
        """Place particles at t = 0: `count` uniformly, drawn anew in each replicate, or at `positions`.

        positions: (n, dim); or one point, with a `count` to start there.
        compartment: by default, all that is enclosed. For a surface species it names the membrane.
        """
        index = self._stated.names.index(checks.known(name, self._stated.names, "species"))
        placement = checked_placement(
            index,
            self._stated.species[index],
            self._stated.space,
            count=count,
            positions=positions,
            region=checked_region(region, self._stated.space.dim),
            compartment=compartment,
        )
        self._stated.placements.append(placement)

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
        directions = bulk_reactions(
            parse(equation, self._stated.names),
            self._stated.species,
            self._stated.space,
            rate=rate,
            radius=radius,
            probability=probability,
            reverse_rate=reverse_rate,
            region=checked_region(region, self._stated.space.dim),
            compartment=compartment,
        )
        self._stated.reactions.extend(directions)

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
        """Add what a volume species does at a wall: "A ->" absorbs, "A -> B" converts, "A <-> M" binds.

        rate: length / time, the flux per concentration at the wall. With `inf`, the first touch reacts.
        reverse_rate: 1 / time for the release of a surface species, length / time for a conversion back.
        boundary: its name, needed where there are several.
        side: "inside" or "outside" of that boundary. By default, both.
        """
        directions = wall_reactions(
            parse(equation, self._stated.names),
            self._stated.species,
            self._stated.space,
            rate=rate,
            reverse_rate=reverse_rate,
            boundary=boundary,
            region=checked_region(region, self._stated.space.dim),
            side=side,
        )
        self._stated.reactions.extend(directions)

    def add_permeability(self, name: str, boundary: str, *, inward: float, outward: float) -> None:
        """Let a volume species through a boundary.

        inward, outward: length / time. The net flux inwards is inward · c_outside − outward · c_inside.
        """
        name = checks.known(name, self._stated.names, "species")
        ways = crossings(
            name, self._stated.species, self._stated.space, boundary=boundary, inward=inward, outward=outward
        )
        if any(reaction.name == ways[0].name for reaction in self._stated.reactions):
            wall = self._stated.space.name(ways[0].compartment)
            raise InputError(f"{wall!r} has a permeability to {name!r} already; give the total in one call")
        self._stated.reactions.extend(ways)

    def calibration(self, dt: float) -> Calibration:
        """The radius and probability that each reaction gets at this time step. Print it to see them."""
        return tabulate(self._stated, checks.positive(dt, "dt"))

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
    ) -> Result:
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
        plan, description = self._prepare(
            t_end, dt, seed=seed, reflection=reflection, max_particles=max_particles
        )
        return run(
            plan,
            description,
            record_every=record_every,
            replicates=replicates,
            threads=threads,
            output=output,
            executor=executor,
            progress=progress,
            positions=positions,
            overwrite=overwrite,
        )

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
        plan = compile_plan(
            self._stated,
            t_end=checks.positive(t_end, "t_end"),
            dt=checks.positive(dt, "dt"),
            seed=secrets.randbits(53) if seed is None else checks.whole(seed, "seed", 0),
            reflection=checks.between(reflection, "reflection", 1, 2),
            max_particles=checks.whole(max_particles, "max_particles", 1),
        )
        advise(self._stated, plan)
        return plan, describe(self._stated)
