"""Where the frames of a movie lie: each relative to the first, and a label image relative to its parent."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...errors import warn
from .stack import Pose, Stack

NOTICEABLE = 0.5  # in voxels: a displacement beyond it takes a voxel's centre into the next voxel


class Placement(NamedTuple):
    """In voxels, in the order (z, y, x) or (y, x).

    offsets: (poses, dim), the first voxel of each file, or of each frame of a file that places its frames.
    shared: the place in the files' own coordinates from which those are measured; None if they state none.
    """

    offsets: Floats
    shared: Floats | None

    @property
    def corners(self) -> Ints:
        """The nearest voxels on the least grid that holds all frames, and has the first on its voxels."""
        whole = np.round(self.offsets - self.offsets[0]).astype(np.int64)
        return whole - whole.min(axis=0)


def place(stacks: list[Stack], space: list[int]) -> Placement:
    """space: the stacks' axes that are z, y and x. A file that states no place is at the files' origin."""
    stated = next((stack.poses[0] for stack in stacks if stack.poses), None)
    if stated is None:
        return Placement(np.zeros((len(stacks), len(space))), None)
    lengths = np.linalg.norm(stated.steps[space], axis=1, keepdims=True)

    def steps_of(pose: Pose) -> Floats:
        """With the first frame's lengths, as a movie has one voxel size."""
        own = np.linalg.norm(pose.steps[space], axis=1, keepdims=True)
        return pose.steps[space] * (lengths / np.where(own > 0, own, 1))

    def poses_of(stack: Stack) -> tuple[Pose, ...]:
        alike = stack.poses and stack.poses[0].steps.shape == stated.steps.shape
        return stack.poses if alike else (stated._replace(origin=0 * stated.origin),)

    anchor = stacks[0].parent or poses_of(stacks[0])[0]
    to_voxels = np.linalg.pinv(steps_of(anchor))
    offsets, turned = [], []
    for stack in stacks:
        middle = (np.take(stack.shape, space) - 1) / 2
        for k, pose in enumerate(poses_of(stack)):
            turn = (steps_of(pose) - steps_of(anchor)) @ to_voxels
            offsets.append((pose.origin - anchor.origin) @ to_voxels + middle @ turn)
            if (middle @ np.abs(turn)).max() > NOTICEABLE:
                turned.append(f"frame {k} of {stack.name}" if len(stack.poses) > 1 else stack.name)
    if turned:
        warn(
            f"{turned[0]} is turned or flipped against the first image, and only its centre is put in place; "
            "resample the images on one grid first"
        )
    return Placement(np.array(offsets), anchor.origin @ to_voxels)


def warn_of_stage(stacks: list[Stack], pixel: float) -> None:
    """No format says which way the stage's axes point in the image, so its moves cannot be applied."""
    stage = np.array([position for stack in stacks for position in stack.stage])
    if len(stage) and (travel := np.ptp(stage, axis=0).max()) > 2 * NOTICEABLE * pixel:
        warn(
            f"the stage moves by {travel:.3g} µm during {stacks[0].name}, which is not applied, so motion is "
            "relative to the field of view; if the stage follows the cell, put the frames on one grid first"
        )
