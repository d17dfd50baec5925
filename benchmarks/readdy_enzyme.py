"""Michaelis-Menten in ReaDDy 2. `peers.readdy_enzyme` runs this under the Python that has ReaDDy.

The settings are JSON in the only argument, and the answer is a line of JSON among ReaDDy's own output.
"""

import json
import sys
from collections import Counter
from time import process_time

import numpy as np
import readdy


def build(side, counts, coefficient, binding, unbinding, turnover, radius, skin, handler):
    """The cube is periodic, since ReaDDy's only walls are forces, which cost time and need short steps."""
    system = readdy.ReactionDiffusionSystem([side] * 3, unit_system=None)
    for name in ("E", "S", "ES", "P"):
        system.add_species(name, coefficient)
    system.reactions.add(f"bind: E +({radius}) S -> ES", binding)
    system.reactions.add(f"unbind: ES -> E +({radius}) S", unbinding)
    system.reactions.add(f"turn: ES -> E +({radius}) P", turnover)
    simulation = system.simulation(
        kernel="SingleCPU",
        reaction_handler=handler,
        skin=skin,
        evaluate_forces=False,
        evaluate_observables=False,
        evaluate_topology_reactions=False,
    )
    simulation.show_progress = False
    rng = np.random.default_rng(1)
    for name, count in counts.items():
        simulation.add_particles(name, rng.uniform(-side / 2, side / 2, (count, 3)))
    return simulation


def main(steps, dt, **model):
    start = process_time()
    simulation = build(**model)
    built = process_time()
    simulation.run(0, dt, show_summary=False)  # each run first makes its grid
    ready = process_time()
    simulation.run(steps, dt, show_summary=False)
    seconds = process_time() - ready - (ready - built)
    counts = Counter(particle.type for particle in simulation.current_particles)
    print(json.dumps({"run": seconds, "setup": ready - start, "counts": counts}))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
