"""What a boundary's frames are like, and what was done to get from each to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .keyframes import Keyframes
from .leg import Leg
from .lineage import FEW_BODIES


@dataclass(frozen=True)
class Passage:
    """The way from one keyframe to the next. `doubts` are the notes that deserve a warning."""

    in_between: int = 0
    worst_seam: float = 0.0
    splits: int = 0
    merges: int = 0
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, legs: list[Leg], tolerance: float) -> "Passage":
        notes, doubts = [], []
        for leg in legs:
            lineage, when = leg.lineage, f"at t = {leg.end:.6g}"
            for before, after in lineage.families:
                if len(before) + len(after) > 2:
                    verb = (
                        "splits into" if len(before) == 1 else "merge into" if len(after) == 1 else "become"
                    )
                    sudden = (
                        f", with a seam of {leg.seam:.3g} at the wall between" if leg.seam > tolerance else ""
                    )
                    notes.append(f"{when} {_bodies(before)} {verb} {_bodies(after)}{sudden}")
            doubts += [
                f"{when} body {body} vanishes; its particles pass to nearby body {lineage.heirs[body][0]}"
                for body in lineage.vanished
            ]
            doubts += [
                f"{when} body {body} appears, apart from the rest and empty" for body in lineage.appeared
            ]
        jumps = [
            leg
            for leg in legs
            if leg.seam > tolerance and (not leg.lineage.eventful or leg.surface.n_bodies > FEW_BODIES)
        ]
        if jumps:
            worst = max(jumps, key=lambda leg: leg.seam)
            others = f" (the worst of {len(jumps)} such seams)" if len(jumps) > 1 else ""
            doubts.append(
                f"at t = {worst.end:.6g} the shape jumps by {worst.seam:.3g}{others}, more than the "
                f"tolerance of {tolerance:.3g}, and particles jump with it; give a smoother shape, "
                "a finer mesh of it, or more frames"
            )
        return cls(
            len(legs) - 1,
            max(leg.seam for leg in legs),
            sum(leg.lineage.splits for leg in legs),
            sum(leg.lineage.merges for leg in legs),
            (*notes, *doubts),
            tuple(doubts),
        )


_COLUMNS = {
    "frame": "d",
    "time": ".6g",
    "faces": "d",
    "volume": ".5g",
    "area": ".5g",
    "bodies": "d",
    "in_between": "d",
    "worst_seam": ".2g",
    "tolerance": ".2g",
    "splits": "d",
    "merges": "d",
}


class Report(Sequence[dict[str, Any]]):
    """One dict for each keyframe, printed as a table.

    Keys: frame, time, faces, volume, area, bodies and repairs; and, for the way from the keyframe before,
    in_between (frames), worst_seam, tolerance, splits, merges and notes.
    """

    def __init__(self, keyframes: Keyframes, passages: Sequence[Passage]) -> None:
        self._rows: list[dict[str, Any]] = [
            {
                "frame": k,
                "time": float(keyframes.times[k]),
                "faces": len(surface.faces),
                "volume": surface.volume,
                "area": surface.area,
                "bodies": surface.n_bodies,
                "repairs": tuple(keyframes.repairs[k]),
                "in_between": passage.in_between,
                "worst_seam": passage.worst_seam,
                "tolerance": keyframes.tolerance_after(max(k - 1, 0)),
                "splits": passage.splits,
                "merges": passage.merges,
                "notes": passage.notes,
            }
            for k, (surface, passage) in enumerate(
                zip(keyframes.surfaces, [Passage(), *passages], strict=True)
            )
        ]

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        table = [[key.replace("in_", "in-").replace("_", " ") for key in _COLUMNS]]
        table += [[format(row[key], style) for key, style in _COLUMNS.items()] for row in self._rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for cells in table:
            yield "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        for row in self._rows:
            yield from (f"before frame {row['frame']}: {note}" for note in row["notes"])
            yield from (f"frame {row['frame']} repaired: {repair}" for repair in row["repairs"])


def _bodies(numbers: tuple[int, ...]) -> str:
    *others, last = map(str, numbers)
    return f"bodies {', '.join(others)} and {last}" if others else f"body {last}"
