"""From a time-lapse to a result: bleach one lobe of a dividing nucleus, and count what each daughter gets.

The time-lapse is synthetic. Its metadata gives the voxel size in µm and the frame interval in s.
"""

from pathlib import Path

import movbound_mesh as mb

TIME_LAPSE = Path(__file__).resolve().parents[1] / "data" / "dividing_nucleus.ome.tif"


def main() -> mb.Result:
    # The membrane goes with the nucleus (fluid), and so does what is inside it (carried).
    nucleus = mb.MovingBoundary.from_labels(TIME_LAPSE, label=1, motion="fluid")
    print(nucleus.report())

    model = mb.Model(nucleus)
    model.add_species("GFP", diffusion=0.05, carried=True)
    model.add_species("pore", diffusion=0.005, surface=True)
    model.add_particles("GFP", 2000)
    model.add_particles("pore", 200)
    model.add_reaction("GFP ->", rate=0.2, region=mb.Ball((6.0, 2.3, 1.7), 0.4))
    result = model.run(t_end=300, dt=0.02, record_every=30, seed=1)

    for daughter in (0, 1):
        gfp, pores = (result.counts(name, body=daughter)[0, -1] for name in ("GFP", "pore"))
        print(f"daughter {daughter}: {gfp} unbleached GFP, {pores} pores")
    return result


if __name__ == "__main__":
    main()
