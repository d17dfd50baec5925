"""A small model that uses every kind of record, and ways to compare and to damage results."""

import h5py
import numpy as np

import movbound_mesh as mb

RUN = {"t_end": 0.4, "dt": 0.002, "record_every": 0.02, "replicates": 3, "seed": 7, "progress": False}


def busy_model(count=60, diffusion=1.0):
    """Particles inside and on a shrinking sphere that are born, react in pairs and are bleached."""
    model = mb.Model(mb.shapes.sphere(lambda t: 1 - 0.002 * t, times=[0, 0.2, 100], resolution=2))
    model.add_species("A", diffusion)
    model.add_species("B", 0.5)
    model.add_species("M", 0.2, surface=True)
    model.add_particles("A", count)
    model.add_particles("M", count // 3)
    model.add_reaction("-> A", rate=10.0)
    model.add_reaction("A + A -> B", radius=0.1, probability=0.1)
    model.add_reaction("B ->", rate=5.0, region=mb.Ball(lambda t: (np.sin(t), 0.0, 0.0), 0.8))
    return model


def assert_same(a, b, frames=None):
    """Equal to the bit; or, with `frames`, in that many first frames."""
    first = slice(frames)
    assert (a.species, a.reactions, a.replicates, a.seed) == (b.species, b.reactions, b.replicates, b.seed)
    np.testing.assert_array_equal(a.times[first], b.times[first], strict=True)
    for name in a.species:
        np.testing.assert_array_equal(a.counts(name)[:, first], b.counts(name)[:, first], strict=True)
        np.testing.assert_array_equal(a.msd(name)[first], b.msd(name)[first], strict=True)
    if a._header.positions:
        for frame in range(len(a.times[first])):
            np.testing.assert_array_equal(a._recording.particles(frame), b._recording.particles(frame))
    if frames is None:
        assert a.finished == b.finished
        np.testing.assert_array_equal(a.events, b.events, strict=True)
        np.testing.assert_equal(a.tallies, b.tallies)


def assert_start_of(partial, whole):
    assert_same(partial, whole, frames=len(partial.times))
    np.testing.assert_array_equal(partial.events, whole.events[: len(partial.events)])


def flip_a_bit(path, dataset):
    with h5py.File(path) as file:
        place = file[dataset].id.get_chunk_info(0).byte_offset + 10
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)
    return content
