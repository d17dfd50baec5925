"""Compiles half of the kernels, so that two cores compile each once: `python warm_up.py alone|pairs`."""

import sys
import warnings

import movbound_mesh as mb

warnings.simplefilter("ignore", mb.ModelWarning)
pairs = sys.argv[1] == "pairs"
ball, egg = mb.shapes.sphere(1.0, resolution=1), mb.shapes.ellipsoid((1.3, 1, 0.8), resolution=2)
frames = [shape.mesh_at(0) for shape in (ball, egg)]
model = mb.Model(ball if pairs else mb.MovingBoundary.from_meshes(frames, [0, 0.1], motion="fluid"))
model.add_species("A", 0.1)
model.add_particles("A", 10)
if pairs:
    model.add_reaction("A + A ->", 0.01)
model.run(0.2, 0.01, seed=1, threads=1, progress=False)
if pairs:  # and flights among births
    model = mb.Model(ball)
    model.add_species("A", 1.0)
    model.add_reaction("-> A", 1.0)
    model.run(1.0, seed=1, threads=1, progress=False)
