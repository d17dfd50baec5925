"""Random models over the whole grammar, each with a mass-action ODE that shares no code with the package.

A state is (species, compartment or membrane), followed by the compartments that a holder's cargo came from.
Every first-order time scale is near 1.
"""

import re
from collections import Counter
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

import movbound_mesh as mb

RADII = {"bath": 1.5, "cell": 1.05, "nucleus": 0.62}
FREE, BOUND = "ABCD", "MNP"
HALF = {2: mb.HalfSpace((0, 0), (1, 0)), 3: mb.HalfSpace((0, 0, 0), (1, 0, 0))}


def always(t):
    return 1.0


class RandomModel:
    """If `balanced`, diffusion is slow, and every reaction is reversible and starts at its equilibrium."""

    count = 150  # about that many of a species in each home

    def __init__(self, seed, *, balanced=False, bystanders=False):
        rng = self.rng = np.random.default_rng(seed)
        self.balanced, self.dim = balanced, int(rng.integers(2, 4))
        self.names = list(RADII)[: rng.integers(2, 4)]
        self.growth = 0.0 if balanced else float(self.pick([0.0, 0.15, -0.12]))
        self.radius = float(self.pick([0.0, 0.0, 0.015]))
        self.shapes = {name: self._shape(RADII[name]) for name in self.names}
        far = {"far": self._shape(0.3, 9.0)} if bystanders else {}
        self.model = mb.Model(self.shapes | far)
        self.sizes = {name: (shape.volume(0), shape.area(0)) for name, shape in self.shapes.items()}
        self.terms, self.start, self.lines, self.surface = [], Counter(), [], set()
        for name in FREE + BOUND:
            self.add_species(name, name in BOUND)
            for home in self.names:
                if balanced or rng.random() < 0.7:
                    self.start[name, home] = int(self.count * rng.uniform(0.6, 1.4))
                    self.model.add_particles(name, self.start[name, home], compartment=home)
        motifs = [
            self.in_volume,
            self.on_membrane,
            self.at_wall,
            self.at_receptor,
            self.at_receptor,
            self.leak,
        ]
        motifs += [] if balanced else [self.signalling, self.twins, self.untagged_binding]
        for _ in range(rng.integers(3, 7)):
            self.pick(motifs)()
        if bystanders:
            self.model.add_species("bystander", 1.0)
            self.model.add_particles("bystander", 50, compartment="cell")
            self.model.add_reaction("2 bystander ->", 0.01)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def some(self, names, count):
        return [self.pick(names) for _ in range(count)]

    def add_species(self, name, surface):
        diffusion = self.rng.uniform(0.5, 1.5) * (
            (0.1, 0.3)[self.dim - 2] if self.balanced else 5.0 if surface else 15.0
        )
        radius = 0.0 if surface else self.radius
        self.model.add_species(name, diffusion, surface=surface, radius=radius, excluded_volume=False)
        self.surface |= {name} if surface else set()

    def _shape(self, radius, x=0.0):
        make, fineness = (mb.shapes.circle, 48) if self.dim == 2 else (mb.shapes.sphere, 2)
        sizes, center = [radius, radius * (1 + self.growth)], (x, 0, 0)[: self.dim]
        return make(sizes, [0, 1], center=center, resolution=fineness)

    # Geometry: `inset` moves a wall towards the side on which the centres are.

    def enclosed(self, name, t, inset):
        return self.sizes[name][0] * (1 + self.growth * t - inset / RADII[name]) ** self.dim

    def area(self, name, t, inset=0.0):
        return self.sizes[name][1] * (1 + self.growth * t - inset / RADII[name]) ** (self.dim - 1)

    def measure(self, state, t):
        if state[0] in self.surface:
            return self.area(state[1], t)
        within = self.names[self.names.index(state[1]) + 1 :][:1]
        return self.enclosed(state[1], t, self.radius) - sum(
            self.enclosed(n, t, -self.radius) for n in within
        )

    def sides(self, membrane):
        index = self.names.index(membrane)
        return self.names[max(index - 1, 0) : index + 1]

    def extent(self, reactants, products, membrane, wall, t):
        """The volume or area in which a reaction happens."""
        if wall:
            return self.area(membrane, t, self.radius if reactants[0][1] == membrane else -self.radius)
        return self.area(membrane, t) if membrane else self.measure((reactants + products)[0], t)

    def flux(self, reactants, products, membrane=None, wall=False):
        """Per rate constant, at the densities of the start, or typical ones."""
        densities = [(self.start[state] or self.count) / self.measure(state, 0) for state in reactants]
        return self.extent(reactants, products, membrane, wall, 0) * np.prod(densities)

    def speed(self):
        return self.count * float(self.rng.uniform(0.3, 1.0)) * (2.0 if self.balanced else 1.0)

    def confinement(self):
        """Arguments that confine a reaction, and the share of its rate that is left at time t."""
        draw = self.rng.random()
        if draw < 0.2:
            return {"region": HALF[self.dim]}, lambda t: 0.5
        if draw < 0.35:
            return {"during": (0.2, 0.7)}, lambda t: float(0.2 <= t < 0.7)
        return {}, always

    def call(self, method, *args, **options):
        self.lines.append(f"{method}{args} {options}")
        getattr(self.model, method)(*args, **options)

    def react(self, reactants, products, membrane=None, wall=False, reversible=True):
        """One reaction with every volume species tagged."""
        if sorted(reactants) == sorted(products):
            return
        bound = [state for state in reactants + products if state[0] in self.surface]
        if bound and not any(self.start[state] for state in bound):  # else compartment= would name a side
            self.start[bound[0]] = self.count
            self.model.add_particles(bound[0][0], self.count, compartment=membrane)
        reversible = self.balanced or (reversible and self.rng.random() < 0.6)
        back_at_wall = bool(membrane) and len(products) == 1 and products[0][0] not in self.surface
        options, share = self.confinement()
        speed = self.speed()
        rate = speed / self.flux(reactants, products, membrane, wall)
        self.terms.append((rate, share, reactants, products, membrane, wall))
        if reversible:
            speed = speed if self.balanced else self.speed()
            options["reverse_rate"] = speed / self.flux(products, reactants, membrane, back_at_wall)
            self.terms.append((options["reverse_rate"], share, products, reactants, membrane, back_at_wall))
        left, right = (
            " + ".join(name if name in self.surface else f"{name}@{home}" for name, home in side)
            for side in (reactants, products)
        )
        equation = f"{left} {'<->' if reversible else '->'} {right}"
        if wall:
            self.call("add_wall_reaction", equation, rate, boundary=membrane, **options)
            return
        home = membrane or self.pick([None, (reactants + products)[0][1]])
        self.call("add_reaction", equation, rate, compartment=home, **options)

    def in_volume(self):
        home, orders = (
            self.pick(self.names),
            self.pick([(0, 1), (1, 1), (2, 1), (2, 1), (2, 2), (2, 0), (1, 2)]),
        )
        self.react(*([(name, home) for name in self.some(FREE, n)] for n in orders))

    def on_membrane(self):
        home, orders = self.pick(self.names), self.pick([(0, 1), (1, 1), (2, 1), (2, 2), (1, 2)])
        self.react(*([(name, home) for name in self.some(BOUND, n)] for n in orders), home)

    def at_wall(self):
        home = self.pick(self.names)
        free = [(name, self.pick(self.sides(home))) for name in self.some(FREE, 2)]
        bound = [(name, home) for name in self.some(BOUND, 2)]
        products = self.pick([bound[:1], free[1:], [free[1], bound[0]], bound] + [[]] * (not self.balanced))
        self.react(free[:1], products, home, wall=True, reversible=bool(products))

    def at_receptor(self):
        home = self.pick(self.names)
        free = [(name, self.pick(self.sides(home))) for name in self.some(FREE, 2)]
        bound = [(name, home) for name in self.some(BOUND, 2)]
        products = self.pick(
            [bound[1:], bound[1:], bound[:1], free[1:], [free[1], bound[0]], [free[1], bound[1]]]
        )
        self.react([free[0], bound[0]], products, home)

    def leak(self):
        name, home = self.pick(FREE), self.pick(self.names[1:])
        if any(f"add_permeability{(name, home)}" in line for line in self.lines):
            return
        out, within = ([(name, side)] for side in self.sides(home))
        speeds = [self.speed()] * 2 if self.balanced else [self.speed(), self.speed() * self.rng.integers(2)]
        rates = [
            s / self.flux(*way, home, True)
            for s, way in zip(speeds, [(out, within), (within, out)], strict=True)
        ]
        # A particle passes only where it fits on both sides, which is the smaller of the two areas.
        narrow = self.area(home, 0, self.radius) / self.area(home, 0, -self.radius)
        rates[0] /= narrow
        self.terms += [(rates[0] * narrow, always, out, within, home, True)]
        self.terms += [(rates[1], always, within, out, home, True)]
        self.call("add_permeability", name, home, inward=rates[0], outward=rates[1])

    def fresh(self, *stems):
        names = [f"{stem}{len(self.lines)}" for stem in stems]
        for name in names:
            self.add_species(name, True)
        return names

    def signalling(self):
        """No tags on what binds: two ligands from either side, released in either order, and a messenger."""
        home, (first, second, made) = self.pick(self.names[1:]), self.rng.permutation(list(FREE))[:3].tolist()
        empty, one, two, other = self.fresh("R", "LR", "LRG", "RG")
        self.start[empty, home] = 2 * self.count
        self.model.add_particles(empty, 2 * self.count, compartment=home)
        on, off, target = (
            1.5 * self.measure((first, home), 0) / self.count,
            self.rng.uniform(1, 3),
            self.pick(self.sides(home)),
        )
        self.call("add_reaction", f"{first} + {empty} <-> {one}", on, reverse_rate=off)
        self.call("add_reaction", f"{one} + {second} <-> {two}", on, reverse_rate=off)
        self.call("add_reaction", f"{two} -> {first} + {other}", off)
        self.call("add_reaction", f"{other} -> {empty} + {second}", off)
        self.call("add_reaction", f"{one} -> {one} + {made}@{target}", off)

        def add(rate, reactants, products):
            self.terms.append((rate, always, reactants, products, home, False))

        for a in self.sides(home):
            add(on, [(first, a), (empty, home)], [(one, home, a)])
            add(off, [(one, home, a)], [(first, a), (empty, home)])
            add(off, [(one, home, a)], [(one, home, a), (made, target)])
            add(off, [(other, home, a)], [(empty, home), (second, a)])
        for a, b in product(self.sides(home), repeat=2):
            add(on, [(second, b), (one, home, a)], [(two, home, a, b)])
            add(off, [(two, home, a, b)], [(second, b), (one, home, a)])
            add(off, [(two, home, a, b)], [(first, a), (other, home, b)])

    def untagged_binding(self):
        """Bound from either side of a wall, and released under another name."""
        home, (first, second), (bound,) = self.pick(self.names), self.some(FREE, 2), self.fresh("W")
        on, off = self.speed() / self.flux([(first, home)], [], home, True), self.rng.uniform(1, 3)
        self.call("add_wall_reaction", f"{first} -> {bound}", on, boundary=home)
        self.call("add_reaction", f"{bound} -> {second}", off)
        for side in self.sides(home):
            self.terms.append((on, always, [(first, side)], [(bound, home, side)], home, True))
            self.terms.append((off, always, [(bound, home, side)], [(second, side)], home, False))

    def twins(self):
        """Three products, of which two can react."""
        home = self.pick(self.names)
        a, b, c, d = ((name, home) for name in self.rng.permutation(list(FREE)).tolist())
        self.react([a], [b, c, self.pick([a, d])], reversible=False)
        self.react([b, c], [d])

    def expected(self, times):
        """For each species and home, the count at each time."""
        states = list({state for term in self.terms for state in term[2] + term[3]} | self.start.keys())
        index = {state: i for i, state in enumerate(states)}

        def change(t, counts):
            total = np.zeros(len(states))
            for rate, share, reactants, products, membrane, wall in self.terms:
                flux = rate * share(t) * self.extent(reactants, products, membrane, wall, t)
                flux *= np.prod([counts[index[state]] / self.measure(state, t) for state in reactants])
                np.add.at(
                    total,
                    [index[state] for state in reactants + products],
                    [-flux] * len(reactants) + [flux] * len(products),
                )
            return total

        start = [float(self.start[state]) for state in states]
        path = solve_ivp(change, (0, 1), start, t_eval=times, rtol=1e-4, max_step=0.05).y
        counts = {state[:2]: 0.0 for state in states}
        for state, row in zip(states, path, strict=True):
            counts[state[:2]] = counts[state[:2]] + row
        return counts


class Script(list):
    """Stands in for a `Model`, and keeps its calls as (method, arguments, options)."""

    def __getattr__(self, method):
        return lambda *args, **options: self.append((method, args, options))


class RoughModel(RandomModel):
    """One that is not well mixed, and so has no ODE: diffusion is slow, particles may be few and shapes thin,
    and there are barriers, reservoirs, local diffusion constants and pairs that react at contact.

    `model` is its `Script`.
    """

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.balanced, self.dim, self.count = False, self.pick([2, 3, 3]), self.pick([4, 20, 150])
        self.names = list(RADII)[: rng.integers(2, 4)]
        self.growth, self.radius = self.pick([0.0, 0.0, 0.15, -0.12]), self.pick([0.0, 0.0, 0.01])
        self.axes = np.array(self.pick([(1, 1, 1), (1, 0.3, 0.3), (1, 0.25, 1)])[: self.dim])
        self.shapes = {name: self.shape(name) for name in self.names}
        self.sizes = {name: (shape.volume(0), shape.area(0)) for name, shape in self.shapes.items()}
        self.model, self.terms, self.start, self.lines, self.surface = Script(), [], Counter(), [], set()
        self.contacts, self.diffusions = {}, {}
        for name in FREE + BOUND:
            self.add_species(name, name in BOUND)
        motifs = [self.in_volume, self.on_membrane, self.at_wall, self.at_receptor, self.leak]
        motifs += [self.twins, self.rebinding, self.rebinding]
        while len(self.terms) < 2:
            self.pick(motifs)()
        used = sorted({state for term in self.terms for state in term[2]})
        for state in (state for state in used if not self.start[state]):
            self.start[state] = max(round(self.count * rng.uniform(0.6, 1.4)), 1)
            self.model.add_particles(state[0], self.start[state], compartment=state[1])
        self.pick([self.barrier, self.barrier, self.reservoir, self.local_diffusion, len])(used)

    def shape(self, name, length=1.0, times=(0, 1)):
        sizes = [length * RADII[name] * self.axes * (1 + self.growth * t) for t in (0, 1)]
        if self.dim == 3:
            return mb.shapes.ellipsoid(sizes, times, resolution=2)
        turn = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        circle = np.column_stack([np.cos(turn), np.sin(turn)])
        return mb.MovingBoundary.from_outlines([circle * size for size in sizes], times)

    def add_species(self, name, surface):
        """The fewer the particles, the faster a pair must react, and so diffuse."""
        self.diffusions[name] = (
            self.rng.uniform(0.5, 1.5) * {4: 1.0, 20: 0.4, 150: 0.1}[self.count] * self.axes[1]
        )
        radius = 0.0 if surface else self.radius
        self.model.add_species(
            name, self.diffusions[name], surface=surface, radius=radius, excluded_volume=False
        )
        self.surface |= {name} if surface else set()

    def call(self, method, *args, **options):
        """A third of the pairs touch, at a distance at which they are a half or so of the way to their
        limit."""
        sides = [tuple(sorted(re.findall(r"(?<![@\w])[A-Z]", side))) for side in args[0].split("->")]
        pairs = [side for side in sides[: 1 + ("reverse_rate" in options)] if len(side) == 2]
        for pair in pairs if method == "add_reaction" else ():
            limit = 2 * np.pi * sum(self.diffusions[name] for name in pair)
            touch = {"radius": min(args[1] / limit * self.rng.uniform(1, 3), 0.03), "intrinsic": True}
            options |= self.contacts.setdefault(pair, self.pick([{}, {}, touch]))
        super().call(method, *args, **options)

    def rebinding(self):
        """Two products that can react with each other, at once or after one has changed."""
        home, (a, b, c, d) = self.pick(self.names), self.rng.permutation(list(FREE)).tolist()
        where = self.pick(["volume", "wall", "membrane"])
        source, one, other, later = (
            (name, home)
            for name in {"volume": (a, b, c, d), "wall": ("M", b, "N", "P"), "membrane": "MNPM"}[where]
        )
        membrane = None if where == "volume" else home
        self.react([source], [one, other], membrane, reversible=False)
        if self.rng.random() < 0.5:
            self.react([other], [later], membrane)
            other = later
        self.react([one, other], self.pick([[source], []]), membrane, reversible=False)

    def _part(self):
        return self.pick([mb.Ball((0.8, 0, 0)[: self.dim], 0.7), HALF[self.dim]])

    def barrier(self, used):
        region, permeability = self._part(), self.pick([0.0, 0.5])
        for name in sorted({state[0] for state in used if self.rng.random() < 0.8}):
            self.call_plain("add_barrier", name, region, permeability)

    def reservoir(self, used):
        for name, home in [state for state in used if state[0] not in self.surface][:1]:
            level = self.count / self.measure((name, home), 0) * self.rng.uniform(0.3, 2)
            self.call_plain(
                "add_reservoir", name, level, boundary=home, region=self.pick([None, self._part()])
            )

    def local_diffusion(self, used):
        name, home = self.pick(used)
        where = self.pick([{"region": self._part()}, {"compartment": home}])
        self.call_plain("add_diffusion", name, self.diffusions[name] * self.pick([0.3, 2.0]), **where)

    call_plain = RandomModel.call
