from .unary import source_channel, unary_channel
from ..engine.plan import Kind


def calibrate(reactions, species, placements, space, dt):
    out = []
    for r in reactions:
        if r.kind == Kind.SOURCE:
            out.append(source_channel(r, reactions, dt))
        elif r.kind == Kind.UNARY:
            out.append(unary_channel(r, reactions, species))
        elif r.radius:
            out.append(r.channel(radius=r.radius, probability=r.probability))
        else:
            raise NotImplementedError(r.name)
    return out
