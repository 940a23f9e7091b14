"""How often a statement holds on many graphs, and its smallest counterexample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.aliases import Array
from ..results.saved import Saveable
from .stacks import Codes

ORDER = ("n", "m", "index")  # of counterexamples


@dataclass
class Tally(Saveable):
    """One claim over all graphs. ``undecided`` counts the true ones that hold only within bounds.

    ``counterexample`` has the fewest nodes, then edges. It is a dict of the ``graph6`` code, ``n``,
    ``m``, the ``index`` among the graphs, and the two sides ``lhs`` and ``rhs`` at a ``witness``,
    which numbers the nodes from 0.

    >>> import markov_exact as mx
    >>> tally = mx.census(max_nodes=5)["hitting-lower"]
    >>> tally.true, tally.false, tally.counterexample["rhs"]
    (12, 5, 98/5)
    """

    _kind = "tally"
    true: int = 0
    false: int = 0
    not_applicable: int = 0
    undecided: int = 0
    counterexample: dict[str, Any] | None = None

    def _add(self, other: "Tally") -> None:
        self.true += other.true
        self.false += other.false
        self.not_applicable += other.not_applicable
        self.undecided += other.undecided
        cases = [case for case in (self.counterexample, other.counterexample) if case]
        self.counterexample = min(cases, key=lambda case: [case[k] for k in ORDER], default=None)


def tally_of(codes: Codes, places: Array, edges: Array, holds: Array) -> Tally:
    """The statement applies at these places of the stack. Its counterexample has no sides yet."""
    false = np.flatnonzero(~holds)
    tally = Tally(len(holds) - len(false), len(false), len(codes.codes) - len(holds))
    if len(false):
        least = false[edges[false].argmin()]
        place = int(places[least])
        tally.counterexample = {
            "graph6": codes.codes[place].decode(),
            **dict(zip(ORDER, (codes.nodes, int(edges[least]), codes.indices[place]), strict=True)),
        }
    return tally
