"""Which room a point is in, and the way back for a point that a wall has passed over."""

import math

from .._jit import inline, routine
from ..mesh.bvh import triangle_at
from ..mesh.queries import NO_FACE, closest, winding
from ..mesh.triangle import area_normal, point_on
from ..mesh.vec import ZERO, Vec, unit
from .particle import NONE
from .plan import ANY
from .wall import Wall, body_view, boundary_view, outside_room

NEARBY, FAR_OFF, NOWHERE = range(3)
SEARCHES = 600


@routine
def in_room(wall: Wall, room: int, phase: float, point: Vec) -> bool:
    own, others, _ = winding(wall.tree, room, phase, point, room)
    return others == 0 and own == (room != outside_room(wall))


@routine
def find_room(wall: Wall, compartment: int, phase: float, point: Vec) -> int:
    """The room of that compartment, or of any enclosed one, that holds the point; or NONE."""
    for boundary in range(wall.rooms[outside_room(wall)].compartment):
        if compartment == ANY or compartment == boundary:  # noqa: SIM109
            _, turns, body = winding(wall.tree, boundary_view(wall, boundary), phase, point, NONE)
            lone = len(wall.rooms) == 2
            if turns == 1 and 0 <= body < outside_room(wall) and (lone or in_room(wall, body, phase, point)):
                return body
    return NONE


@inline
def wall_point(wall: Wall, face: int, u: float, v: float, phase: float) -> Vec:
    point = point_on(triangle_at(wall.tree.faces[face], phase), u, v)
    return Vec(point.x, point.y, 0.0 if wall.tree.planar else point.z)


@inline
def wall_normal(wall: Wall, face: int, phase: float) -> Vec:
    normal = area_normal(triangle_at(wall.tree.faces[face], phase))
    return unit(Vec(normal.x, normal.y, 0.0 if wall.tree.planar else normal.z))


@routine
def room_beside(wall: Wall, body: int, inside: bool, phase: float, point: Vec) -> int:
    """The room that holds a point on the given side of a body's membrane; or NONE."""
    for room in range(len(wall.rooms)):
        around = wall.tree.views[room, body] and wall.rooms[room].compartment != wall.rooms[body].compartment
        if (room == body if inside else around) and in_room(wall, room, phase, point):
            return room
    return NONE


@routine
def way_back(wall: Wall, room: int, phase: float, point: Vec) -> tuple[Vec, int]:
    """A point of the room, on its wall, near a point that is not in it; and how hard it was to find.

    That is the closest wall point, unless two walls have closed there. Then points ever farther off, on a
    spiral, are dropped on the wall until one lands in the room.
    """
    size = wall.tree.size
    escaped = room != outside_room(wall) and winding(wall.tree, room, phase, point, room)[0] != 1
    for search in range(SEARCHES):
        turn, height = 2.39996 * search, 0.0 if wall.tree.planar else math.tan(1.5 * math.sin(1.1 * search))
        reach = 0.0 if search == 0 else 4.0 * size * 0.98 ** (SEARCHES - search)
        probe = point + unit(Vec(math.cos(turn), math.sin(turn), height)) * reach
        foot = closest(wall.tree, body_view(wall, room) if escaped else room, phase, probe, math.inf, ZERO)
        if foot.face == NO_FACE:
            break
        on_wall, normal = (
            wall_point(wall, foot.face, foot.u, foot.v, phase),
            wall_normal(wall, foot.face, phase),
        )
        for way in (unit(on_wall - probe), normal * -1.0, normal, unit(probe - on_wall)):
            found = on_wall + way * (2.0 * wall.skin)
            if well_inside(wall, room, phase, found):
                return found, NEARBY if search == 0 else FAR_OFF
    return point, NOWHERE


@routine
def well_inside(wall: Wall, room: int, phase: float, point: Vec) -> bool:
    touching = closest(wall.tree, room, phase, point, 0.02 * wall.skin, ZERO).face != NO_FACE
    return not touching and in_room(wall, room, phase, point)
