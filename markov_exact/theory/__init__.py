"""The paper's tools and claims.

The paper is Etesami and Başar, *Convergence Time for Unbiased Quantized Consensus Over Static and
Dynamic Networks*. No solver rests on any of its statements.

>>> import networkx as nx
>>> birth_death_bound(nx.cycle_graph(5))
25/2
"""

from .tools import (
    Spectrum,
    birth_death_bound,
    hidden_vertex,
    meeting_place,
    potential,
    symmetric_chain,
    symmetric_spectrum,
)

__all__ = [
    "Spectrum",
    "birth_death_bound",
    "hidden_vertex",
    "meeting_place",
    "potential",
    "symmetric_chain",
    "symmetric_spectrum",
]
