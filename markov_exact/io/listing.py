"""What every reader produces: the nodes and links of a file, with nothing merged yet."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from ..core.aliases import Array
from ..numerics.scalars.reading import Numbers, fractions

Data = dict[str, Any]
Link = tuple[Hashable, Hashable, Data]


class Purpose(Enum):
    """What the file is read as, which tells what its values may be."""

    GRAPH = auto()
    PROBABILITIES = auto()
    COUNTS = auto()
    RATES = auto()


@dataclass
class Listing:
    nodes: Sequence[Hashable]
    ends: Array  # one row for each link: the positions of its two nodes
    weights: Numbers | None = None  # if every link has one
    data: Sequence[Data] | None = None  # each link's other attributes
    directed: bool | None = None  # None if the file does not say
    two_way: Array | None = None  # marks the undirected links of a file that has arcs too
    node_data: Sequence[Data] | None = None
    sides: tuple[Array, Array] | None = None  # in a matrix, the nodes with a row; with a column
    heading: str = ""  # what a header calls the weights
    continuous: bool = False  # the file says that the weights are rates
    sets: dict[str, list[int]] = field(default_factory=dict)  # named sets of nodes

    @staticmethod
    def of(
        nodes: Mapping[Hashable, Data], links: Iterable[Link], directed: bool | None
    ) -> "Listing":
        place, links = {node: k for k, node in enumerate(nodes)}, list(links)
        ends = np.array([(place[u], place[v]) for u, v, _ in links], dtype=np.intp).reshape(-1, 2)
        data = [data for *_, data in links]
        return Listing(list(nodes), ends, None, data, directed, node_data=list(nodes.values()))

    @property
    def undirected(self) -> Array:
        """Marks the links that stand for both directions."""
        if self.two_way is not None:
            return self.two_way
        return np.full(len(self.ends), self.directed is False)

    def links(self) -> Iterator[Link]:
        weights = None if self.weights is None else fractions(self.weights.given)
        for k, (u, v) in enumerate(self.ends.tolist()):
            data = {} if self.data is None else self.data[k]
            yield (
                self.nodes[u],
                self.nodes[v],
                data if weights is None else data | {"weight": weights[k]},
            )
