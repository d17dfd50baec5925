"""The model that a user builds and runs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks as checks
from .._arrays import Floats
from .._checks import listing
from .._progress import announces_compiling
from ..boundary import MovingBoundary
from ..engine.plan import MAX_BARRIERS, Plan, SpeciesRule
from ..errors import InputError
from ..results.header import OUTSIDE
from ..results.result import Result
from ..runs.run import run
from .calibration.channels import calibrate
from .calibration.table import Calibration, tabulate
from .chemistry.equation import ARROW, Equation, parse
from .chemistry.network import Network
from .chemistry.reactions import bulk_reactions, crossings, wall_reactions
from .chemistry.timing import checked_windows
from .compartments import Compartments
from .drift import VelocityGrid, checked_drift
from .placement import check_fits, checked_placement
from .preparation import prepare
from .reaction_advice import advise_reactions
from .regions import Field, Region, checked_field, checked_region
from .statement import Statement
from .time_step.choice import choose_step
from .time_step.convergence import BUDGET, Convergence, check_convergence
from .zones import Barrier, LocalDiffusion, Reservoir

Rate = float | Callable[[float], float] | tuple[ArrayLike, ArrayLike]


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
            check_fits(rule, max(each.radius for each in self._stated.space.keyframes), "at its largest")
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
        at: float = 0.0,
        density: Field | None = None,
    ) -> None:
        """Place particles: `count` at random, drawn anew in each replicate, or at `positions`.

        positions: (n, dim); or one point, with a `count` to start there.
        compartment: by default, all that is enclosed. For a surface species it names the membrane.
        at: the time of their release, which is taken to the nearest step.
        density: in any unit, as a function of points (n, dim) or a `Voxels`. By default, uniform.
        """
        index = self._stated.index(name)
        placement = checked_placement(
            index,
            self._stated.species[index],
            self._stated.space,
            count=count,
            positions=positions,
            region=checked_region(region, self._stated.space.dim),
            compartment=compartment,
            at=at,
            density=density,
        )
        self._stated.placements.append(placement)

    def add_reaction(
        self,
        equation: str,
        rate: Rate | None = None,
        *,
        radius: float | None = None,
        probability: float = 1.0,
        reverse_rate: Rate | None = None,
        region: Region | None = None,
        compartment: str | None = None,
        during: ArrayLike | None = None,
        profile: Field | None = None,
        intrinsic: bool = False,
        unbinding_radius: float | None = None,
    ) -> None:
        """Add a reaction such as "-> A", "A ->", "2 A -> B" or "L@bath + R <-> LR".

        A pair reacts in one of three ways. With `rate` alone, points react by mass action. With `rate` and
        `radius`, or if the species exclude each other, they react at contact and their products rebind, as in
        Collins and Kimball's model. With `radius` and no rate, they follow the contact rule.

        Parameters
        ----------
        equation : str
            A tag after a volume species names the compartment where it must be, or where it appears.
        rate : float, function of t, or (times, values)
            Events per time and volume (area, on a membrane) are `rate` times the product of the reactants'
            concentrations, so "2 A -> B" uses up A at twice that. One reactant takes 1 / time, and two take
            length³ / time, or length² / time if both are on a membrane. A table has straight lines between.
        radius : float, optional
            A length. With a rate, the distance at which the two reactants touch. Without one, they react with
            `probability` in each step that ends with them within it.
        probability : float
            From 0 to 1; for the contact rule only.
        reverse_rate : as `rate`
            Of the way back, for an equation with "<->".
        region, compartment : optional
            Where it happens, in both directions. By default, everywhere.
        during : (start, end), or a list of such, optional
            When it happens. By default, always.
        profile : function of points (n, dim), or Voxels, optional
            Scales a rate of order 0 or 1.
        intrinsic : bool
            The rates are those at contact, and not the measured ones, which diffusion has slowed. It needs a
            contact distance, and is the only sound way to state a fast reaction in two dimensions.
        unbinding_radius : float, optional
            The length between two products at their birth. By default that follows from how they react with
            each other.

        Examples
        --------
        >>> import movbound_mesh as mb
        >>> model = mb.Model(mb.shapes.sphere(1.0))
        >>> for name in "ABC":
        ...     model.add_species(name, diffusion=1.0)
        >>> model.add_reaction("A + B <-> C", 0.05, reverse_rate=2.0, radius=0.005)
        """
        directions = bulk_reactions(
            self._parse(equation),
            self._stated,
            windows=checked_windows(during),
            profile=checked_field(profile, "the profile", self._stated.space.dim),
            rate=rate,
            radius=radius,
            probability=probability,
            intrinsic=intrinsic,
            unbinding_radius=unbinding_radius,
            reverse_rate=reverse_rate,
            region=checked_region(region, self._stated.space.dim),
            compartment=compartment,
        )
        self._stated.reactions.extend(directions)

    def add_wall_reaction(
        self,
        equation: str,
        rate: Rate,
        *,
        reverse_rate: Rate | None = None,
        boundary: str | None = None,
        region: Region | None = None,
        side: str | None = None,
        during: ArrayLike | None = None,
    ) -> None:
        """Add what a volume species does at a wall: "A ->" absorbs, "A -> B" converts, "A <-> M" binds.

        rate: length / time, the flux per concentration at the wall. With `inf`, the first touch reacts.
        reverse_rate: 1 / time for the release of a surface species, length / time for a conversion back.
        boundary: its name, needed where there are several.
        side: "inside" or "outside" of that boundary. By default, both.
        during: as for `add_reaction`, and so are tags and rates that change.
        """
        directions = wall_reactions(
            self._parse(equation),
            self._stated,
            windows=checked_windows(during),
            rate=rate,
            reverse_rate=reverse_rate,
            boundary=boundary,
            region=checked_region(region, self._stated.space.dim),
            side=side,
        )
        self._stated.reactions.extend(directions)

    def add_permeability(
        self, name: str, boundary: str, *, inward: Rate, outward: Rate, during: ArrayLike | None = None
    ) -> None:
        """Let a volume species through a boundary.

        inward, outward: length / time. The net flux inwards is inward · c_outside − outward · c_inside.
        """
        name = checks.known(name, self._stated.names, "species")
        ways = crossings(
            name,
            self._stated,
            boundary=boundary,
            inward=inward,
            outward=outward,
            windows=checked_windows(during),
        )
        if any(
            r.name == ways[0].name and r.timing.windows == ways[0].timing.windows
            for r in self._stated.reactions
        ):
            wall = self._stated.space.name(ways[0].compartment)
            raise InputError(f"{wall!r} has a permeability to {name!r} already; give the total in one call")
        self._stated.reactions.extend(ways)

    def add_diffusion(
        self, name: str, diffusion: float, *, region: Region | None = None, compartment: str | None = None
    ) -> None:
        """Give a species another diffusion constant in a region, a compartment, or where the two overlap.

        Fick's law holds, so the equilibrium stays uniform. Where several apply, the last one added counts.
        """
        stated = self._stated
        if region is None and compartment is None:
            raise InputError(f"say where {name!r} diffuses at another rate, with region= or compartment=")
        stated.diffusions.append(
            LocalDiffusion(
                stated.index(name),
                checks.non_negative(diffusion, f"the local diffusion constant of {name!r}"),
                checked_region(region, stated.space.dim),
                stated.space.compartment_index(compartment),
            )
        )

    def add_barrier(self, name: str, region: Region, permeability: float) -> None:
        """Let a species cross the edge of a region only at `permeability`, in length / time. 0 seals it.

        The flux is that times the difference in concentration. On a membrane the edge is a line.
        """
        stated = self._stated
        index, edge = stated.index(name), checked_region(region, stated.space.dim)
        if edge is None:
            raise InputError(f"the barrier to {name!r} needs a region, whose edge it is")
        edges = [*(barrier.region for barrier in stated.barriers), edge]
        if sum(other not in edges[:i] for i, other in enumerate(edges)) > MAX_BARRIERS:
            raise InputError(
                f"barriers can have {MAX_BARRIERS} different regions; join those of one permeability with |"
            )
        what = f"the permeability of the barrier to {name!r}"
        stated.barriers.append(Barrier(index, checks.non_negative(permeability, what, allow_inf=True), edge))

    def add_reservoir(
        self, name: str, concentration: float, *, boundary: str | None = None, region: Region | None = None
    ) -> None:
        """Hold a volume species at a concentration (particles per volume) at a wall, or its part in `region`.

        It acts on the sides where the species is placed; or inside, if it is placed on neither. Where
        several overlap, the last one added counts.
        """
        stated = self._stated
        rule = stated.species[index := stated.index(name)]
        if rule.surface or not rule.diffusion:
            raise InputError(f"a reservoir is for a volume species that diffuses, and {name!r} is not one")
        stated.reservoirs.append(
            Reservoir(
                index,
                checks.non_negative(concentration, f"the concentration of {name!r}"),
                checked_region(region, stated.space.dim),
                stated.space.boundary_index(boundary, f"the reservoir of {name!r}"),
            )
        )

    def calibration(self, dt: float) -> Calibration:
        """The radius and probability that each reaction gets at this time step. Print it to see them."""
        network, dt = Network(self._stated), checks.positive(dt, "dt")
        parts = calibrate(network, dt)
        advise_reactions(network, parts, dt)
        return tabulate(parts, dt)

    @announces_compiling
    def run(
        self,
        t_end: float,
        dt: float | None = None,
        *,
        record_every: float | None = None,
        record_at: ArrayLike | None = None,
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

        dt: by default, steps differ by place and time, and keep errors to 1 or 2%. The shortest is printed,
            and is the result's `dt`. See `convergence`.
        record_every: the time between recorded frames. The start and the end are always recorded.
        record_at: further times at which to record, each taken to the nearest step.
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
            t_end,
            dt,
            record_every=record_every,
            record_at=record_at,
            threads=threads,
            executor=executor,
            progress=progress,
            seed=seed,
            reflection=reflection,
            max_particles=max_particles,
        )
        return run(
            plan,
            description,
            record_every=record_every,
            record_at=record_at,
            replicates=replicates,
            threads=threads,
            output=output,
            executor=executor,
            progress=progress,
            positions=positions,
            overwrite=overwrite,
        )

    @announces_compiling
    def convergence(
        self,
        t_end: float,
        dt: float | None = None,
        *,
        measure: Callable[[Result], ArrayLike] | None = None,
        seed: int | None = None,
        budget: float = BUDGET,
        record_every: float | None = None,
        record_at: ArrayLike | None = None,
        threads: int | None = None,
        reflection: float = 2.0,
        executor: Any = None,
        progress: bool | None = None,
        max_particles: int = Plan.max_particles,
    ) -> Convergence:
        """Find out whether a step is short enough, by running at it and at a quarter of it.

        Replicates are added until it is clear whether the results move by 3%, or the budget is spent.

        Parameters
        ----------
        t_end, dt : float
            Times, as for `run`. By default the steps are those that `run` would choose.
        measure : function of a Result, optional
            Gives the numbers to compare, as an array with a row for each replicate. By default they are the
            counts of each species: in all, in each compartment, and inside and outside each region of the
            model. A count below a tenth of its species' greatest is judged against that tenth.
        seed : int, optional
            By default one is drawn, which the answer keeps.
        budget : float
            The most steps of one particle to take, in all; a reaction counts as 20. The default takes up to
            ten minutes on one core. Two replicates are run at each step, whatever they cost.
        record_every, record_at : optional
            The times to compare at, as for `run`. By default, the end of each quarter of the run.
        threads, reflection, executor, progress, max_particles : optional
            As for `run`.

        Returns
        -------
        Convergence
            It prints its verdict. `.converged` is true only if every number moves by less than 3%, with two
            standard errors added. `.change` and `.noise` are the change and the standard error, as shares,
            of the number that decides. `.dt` is a step to use, and `.seed` repeats the check.

        Examples
        --------
        >>> import movbound_mesh as mb
        >>> model = mb.Model(mb.shapes.sphere(1.0, resolution=2))
        >>> model.add_species("A", diffusion=1.0)
        >>> model.add_particles("A", 2000)
        >>> model.add_wall_reaction("A ->", rate=0.5)
        >>> model.convergence(t_end=0.5, dt=0.002, seed=1).converged
        True
        """
        return check_convergence(
            self._stated,
            t_end,
            dt,
            measure=measure,
            seed=seed,
            budget=checks.positive(budget, "budget"),
            record_every=record_every,
            record_at=record_at,
            rules={"reflection": reflection, "max_particles": max_particles},
            means={"threads": threads, "executor": executor, "progress": progress},
        )

    def _choose_dt(self, t_end: float) -> float:
        return choose_step(self._stated, t_end).dt

    def _parse(self, equation: str) -> Equation:
        return parse(equation, self._stated.names, (*self._stated.space.names, OUTSIDE))

    def _prepare(self, t_end: float, dt: float | None = None, **options: Any) -> tuple[Plan, dict[str, Any]]:
        return prepare(self._stated, t_end, dt, **options)
