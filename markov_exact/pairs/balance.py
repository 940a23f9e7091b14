"""Scales the rows of an unsymmetric equation so that its symmetric part is a good stand-in.

With each row weighted by the stationary law, as much flows into a node as out of it, and the
symmetric part of L is a Laplacian again. The scaling changes no solution, so it may be rough.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.aliases import Array
from ..core.errors import AccuracyError
from ..linalg.lu import factorise
from .equation import Walker

_STEPS, _SETTLED = 300, 1e-4
_RANGE = 1e4  # wider factors would cost float32 more than they gain


def balancing_factors(walker: Walker) -> Array:
    out = np.asarray(walker.links.sum(axis=1))
    out = np.maximum(out, 1e-6 * (out.max() or 1))  # a node that is never left keeps what it gets
    into, flow = csr_array((diags_array(1 / out) @ walker.links).T), np.ones(len(out))
    for _ in range(_STEPS):
        change = into @ flow + 1e-9 - flow
        flow += 0.7 * change
        if (np.abs(change) <= _SETTLED * flow).all():
            break
    else:  # a chain that mixes slowly has thin cuts, so its factors are sparse
        try:
            flow = factorise(diags_array(np.full(len(out), 1 + 1e-10)) - into).solve(
                np.ones(len(out))
            )
        except AccuracyError:
            flow = out
    law = flow / out * walker.mass
    law = (
        np.clip(law / np.median(law), 1 / _RANGE**0.5, _RANGE**0.5)
        if law.min() < law.max() / _RANGE
        else law / law.mean()
    )
    return np.asarray(law / walker.mass * walker.mass.mean())
