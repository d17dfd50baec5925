"""What a particle in a volume does as its path meets a wall."""

from ..._jit import inline, routine
from ...mesh.bvh.queries import NO_FACE, closest
from ...mesh.bvh.tree import triangle_at
from ...mesh.triangle import closest_on
from ...mesh.vec import ZERO, Vec
from ..plan import Kind, Side
from ..state.particle import NONE, Particle
from ..state.rules import Rules
from ..state.streams import draw
from ..state.wall import Wall, phase_at
from .domains import domain_beside, wall_point
from .fields import in_region

CROSSING, BOTH, INSIDE, OUTSIDE = int(Kind.CROSSING), int(Side.BOTH), int(Side.INSIDE), int(Side.OUTSIDE)


@inline
def pace_after(rules: Rules, index: int, sigma: float) -> float:
    """A particle converted at the wall goes on at its new speed, which detailed balance needs."""
    channel = rules.channels[index]
    product = rules.species[channel.products[0]]
    return product.sigma / sigma if channel.n_products == 1 and not product.surface and sigma > 0.0 else 1.0


@routine
def wall_channel(
    wall: Wall, rules: Rules, p: Particle, face: int, near: Vec, t: float, weight: float, grazing: bool
) -> int:
    """The channel, or NONE, that fires as the particle meets a face. It notes the place in the particle."""
    body = wall.tree.faces[face].body
    boundary, side = wall.domains[body].compartment, INSIDE if body == p.domain else OUTSIDE
    if side == OUTSIDE and boundary == wall.domains[p.domain].compartment:
        return NONE  # a sister body that overlaps this one
    _, u, v = closest_on(triangle_at(wall.tree.faces[face], phase_at(wall, t)), near)
    p.face, p.u, p.v = face, u, v
    place, chance, own = (
        wall_point(wall, face, u, v, phase_at(wall, t)),
        draw(p),
        rules.species[p.species].wall,
    )
    for index in range(own[0], own[1]):
        channel = rules.channels[index]
        here = channel.compartment == boundary or channel.compartment == NONE
        if here and channel.side in (BOTH, side) and in_region(rules, channel.region, t, place):
            chance -= weight * (channel.graze if grazing else channel.probability)
            if chance < 0.0:
                return index
    return NONE


@inline
def pass_through(
    wall: Wall, rules: Rules, p: Particle, channel: int, face: int, phase: float, beyond: Vec
) -> bool:
    """Move the particle to the domain behind a face, if any. It passes one boundary a step at most."""
    if p.crossed != NONE and rules.channels[p.crossed].compartment != rules.channels[channel].compartment:
        return False
    body = wall.tree.faces[face].body
    domain = domain_beside(wall, body, body != p.domain, phase, beyond)
    # A particle with a radius passes only where it fits on both sides. Else the side with the larger area
    # would send more across, and the equilibrium would depend on the curvature.
    needed = rules.species[p.species].radius + 0.02 * wall.epsilon
    if domain == NONE or closest(wall.tree, domain, phase, beyond, needed, ZERO).face != NO_FACE:
        return False
    p.domain, p.crossed = domain, channel if p.crossed == NONE else NONE
    return True
