"""Which domain a point is in, and the way back for a point that a wall has passed over."""

import math

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest, winding
from ...mesh.bvh.scratch import at
from ...mesh.bvh.tree import triangle_at
from ...mesh.triangle import area_normal, point_on
from ...mesh.vec import ZERO, Vec, unit
from ..plan import ANY
from ..state.particle import NONE
from ..state.wall import Wall, body_view, boundary_view, outside_domain

NEARBY, FAR_OFF, NOWHERE = range(3)
SEARCHES = 600


@routine
def in_domain(wall: Wall, domain: int, phase: float, point: Vec) -> bool:
    own, others, _ = winding(wall.tree, domain, phase, point, domain)
    return others == 0 and own == (domain != outside_domain(wall))


@routine
def find_domain(wall: Wall, compartment: int, phase: float, point: Vec) -> int:
    """The domain of that compartment, or of any enclosed one, that holds the point; or NONE."""
    for boundary in range(wall.domains[outside_domain(wall)].compartment):
        if compartment == ANY or compartment == boundary:  # noqa: SIM109
            _, turns, body = winding(wall.tree, boundary_view(wall, boundary), phase, point, NONE)
            lone = len(wall.domains) == 2
            if (
                turns == 1
                and 0 <= body < outside_domain(wall)
                and (lone or in_domain(wall, body, phase, point))
            ):
                return body
    return NONE


@inline
def wall_point(wall: Wall, face: int, u: float, v: float, phase: float) -> Vec:
    point = point_on(triangle_at(at(wall.tree.faces, face), phase), u, v)
    return Vec(point.x, point.y, 0.0 if wall.tree.planar else point.z)


@inline
def wall_normal(wall: Wall, face: int, phase: float) -> Vec:
    normal = area_normal(triangle_at(at(wall.tree.faces, face), phase))
    return unit(Vec(normal.x, normal.y, 0.0 if wall.tree.planar else normal.z))


@routine
def domain_beside(wall: Wall, body: int, inside: bool, phase: float, point: Vec) -> int:
    """The domain that holds a point on the given side of a body's membrane; or NONE."""
    for domain in range(len(wall.domains)):
        around = (
            wall.tree.views[domain, body]
            and wall.domains[domain].compartment != wall.domains[body].compartment
        )
        if (domain == body if inside else around) and in_domain(wall, domain, phase, point):
            return domain
    return NONE


@routine
def way_back(wall: Wall, domain: int, phase: float, point: Vec) -> tuple[Vec, int]:
    """A point of the domain, on its wall, near a point that is not in it; and how hard it was to find.

    That is the closest wall point, unless two walls have closed there. Then points ever farther off, on a
    spiral, are dropped on the wall until one lands in the domain.
    """
    size = wall.tree.size
    escaped = domain != outside_domain(wall) and winding(wall.tree, domain, phase, point, domain)[0] != 1
    for search in range(SEARCHES):
        turn, height = 2.39996 * search, 0.0 if wall.tree.planar else math.tan(1.5 * math.sin(1.1 * search))
        reach = 0.0 if search == 0 else 4.0 * size * 0.98 ** (SEARCHES - search)
        probe = point + unit(Vec(math.cos(turn), math.sin(turn), height)) * reach
        foot = closest(
            wall.tree, body_view(wall, domain) if escaped else domain, phase, probe, math.inf, ZERO
        )
        if foot.face == NO_FACE:
            break
        on_wall, normal = (
            wall_point(wall, foot.face, foot.u, foot.v, phase),
            wall_normal(wall, foot.face, phase),
        )
        for way in (unit(on_wall - probe), normal * -1.0, normal, unit(probe - on_wall)):
            found = on_wall + way * (2.0 * wall.epsilon)
            if well_inside(wall, domain, phase, found):
                return found, NEARBY if search == 0 else FAR_OFF
    return point, NOWHERE


@routine
def well_inside(wall: Wall, domain: int, phase: float, point: Vec) -> bool:
    touching = closest(wall.tree, domain, phase, point, 0.02 * wall.epsilon, ZERO).face != NO_FACE
    return not touching and in_domain(wall, domain, phase, point)
