"""The changes to a `RoughModel` that must not change its results."""

import re

import numpy as np

import movbound_mesh as mb

CHANGES = ("far", "inert", "late", "wording", "units", "step")
WAIT = 0.25


class Variant:
    """`model` is the case with those changes. Its reactions start at `start`, and last for `time`."""

    def __init__(self, case, changes=()):
        self.case, self.changes, self.rng = case, changes, np.random.default_rng(len(case.lines[0]))
        self.length, self.time = (
            self.rng.permutation([1e3, 1.0]).tolist() if "units" in changes else (1.0, 1.0)
        )
        # A reservoir cannot wait, so the state would not stay uniform.
        waits = "late" in changes and all(method != "add_reservoir" for method, _, _ in case.model)
        self.start = WAIT * waits * self.time
        times = [self.start, self.start + self.time]
        shapes = {name: case.shape(name, self.length, times) for name in case.names}
        if "far" in changes:
            make = mb.shapes.circle if case.dim == 2 else mb.shapes.sphere
            shapes["far"] = make(
                2 * self.length, center=self.point(9, 0, 0), resolution=48 if case.dim == 2 else 1
            )
        self.model = mb.Model(shapes)
        if "inert" in changes:
            for name in ("Y", "Z"):
                self.model.add_species(name, 0.0)
        for method, args, options in case.model:
            getattr(self, method)(*args, **options)
        if "far" in changes:
            for name in "AM":
                self.model.add_particles(name, case.count // 4, compartment="far")
                self.model.add_diffusion(name, case.diffusions[name] / 50 * self.unit(2), compartment="far")
        if "inert" in changes:
            self.model.add_reaction("A + Z -> Y", 1e-4 * self.unit(case.dim))
            self.model.add_reaction("Z -> A + B", 1 / self.time)

    def run(self, replicates, seed):
        t_end, dt = self.start + self.time, None
        if "step" in self.changes:
            dt = t_end / 4 / np.ceil(t_end / self.model._choose_dt(t_end))
        frames = self.start + self.time * np.arange(1, 5) / 4
        return self.model.run(
            t_end,
            dt,
            record_at=frames,
            replicates=replicates,
            seed=seed,
            threads=1,
            positions=False,
            progress=False,
        )

    def unit(self, lengths):
        """Of length to that power, over time."""
        return self.length**lengths / self.time

    def point(self, *coordinates):
        return tuple(self.length * x for x in coordinates[: self.case.dim])

    def region(self, region):
        if isinstance(region, mb.Ball):
            return mb.Ball(self.point(*region.center), region.radius * self.length)
        return region  # a half-space through the origin

    def rate(self, number, reactants, extent):
        """`extent` is the dimension of the space in which it happens."""
        rate = number * self.unit(
            sum(self.case.dim - (name in self.case.surface) for name in reactants) - extent
        )
        words = [rate, ([0.0, self.time], [rate, rate]), lambda t: rate]
        return words[self.rng.integers(3) * ("wording" in self.changes)]

    def window(self, during):
        if during is not None:
            return tuple(self.start + self.time * t for t in during)
        return (
            (self.start, np.inf)
            if self.start or ("wording" in self.changes and self.rng.random() < 0.5)
            else None
        )

    def reaction(self, equation, rate, home, wall, options):
        left, right = (re.findall(r"(?<![@\w])[A-Z]", side) for side in equation.split("->"))
        extent = self.case.dim - (wall or not self.case.surface.isdisjoint(left + right))
        options["during"] = self.window(options.get("during"))
        if "reverse_rate" in options:
            options["reverse_rate"] = self.rate(options["reverse_rate"], right, extent)
        elif "inert" in self.changes:
            equation += (" + " if right else "") + f"Y@{home or re.search(r'@([a-z]+)', equation)[1]}"
        if "radius" in options:
            options["radius"] *= self.length
        if "wording" in self.changes and "region" not in options and self.rng.random() < 0.5:
            if wall or max(len(left), len(right)) > 1:
                options["region"] = mb.Ball(self.point(0, 0, 0), 30 * self.length)
            else:
                options["profile"] = lambda points: np.ones(len(points))
        return equation, self.rate(rate, left, extent)

    def add_species(self, name, diffusion, radius, **options):
        self.model.add_species(name, diffusion * self.unit(2), radius=radius * self.length, **options)

    def add_particles(self, *args, **options):
        self.model.add_particles(*args, **options)

    def add_reaction(self, equation, rate, **options):
        args = self.reaction(equation, rate, options["compartment"], False, options)
        self.model.add_reaction(*args, **options)

    def add_wall_reaction(self, equation, rate, **options):
        args = self.reaction(equation, rate, options["boundary"], True, options)
        self.model.add_wall_reaction(*args, **options)

    def add_permeability(self, name, boundary, **rates):
        rates = {way: self.rate(rate, [name], self.case.dim - 1) for way, rate in rates.items()}
        self.model.add_permeability(name, boundary, **rates, during=self.window(None))

    def add_barrier(self, name, region, permeability):
        self.model.add_barrier(name, self.region(region), permeability * self.unit(1))

    def add_reservoir(self, name, level, boundary, region):
        self.model.add_reservoir(
            name, level / self.length**self.case.dim, boundary=boundary, region=self.region(region)
        )

    def add_diffusion(self, name, diffusion, region=None, compartment=None):
        self.model.add_diffusion(
            name, diffusion * self.unit(2), region=self.region(region), compartment=compartment
        )
