"""The graphs of a run: where they come from, and the key by which a resumed run knows them."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx

from ..core.aliases import Graph
from ..core.errors import InputError, MarkovExactError, brief, check_choice, suggestion
from ..core.limits import check_count
from ..families import FAMILIES, _rectangle
from ..inputs.graphs import as_graph, is_graph, weight_name
from ..numerics.scalars.text import to_text
from ..results.components import require_table

CLASSICS = {
    "karate": nx.karate_club_graph,
    "florentine": nx.florentine_families_graph,
    "les-miserables": nx.les_miserables_graph,
    "petersen": nx.petersen_graph,
    "house": nx.house_graph,
    "bull": nx.bull_graph,
}
_SPEC = re.compile(r"([A-Za-z][\w-]+):(-?\d{1,18})(?:[xX×](\d{1,18}))?(?::(\d{1,18}))?")
_LEAST_SIDES = {"grid": 1, "torus": 3}
_KEPT_BY_SHIFTS = ("cycle", "semi-regular", "torus", "hypercube")  # their tables are one vector
_SMALL_NODES = 12


def is_named(text: str) -> bool:
    """Whether text has the form of a classic's name or of family:size, and is not a file."""
    return (text in CLASSICS or bool(_SPEC.fullmatch(text))) and not os.path.isfile(text)


def check_family(name: str) -> str:
    name = name.replace("_", "-")
    check_choice("family", name, FAMILIES)
    return name


def _unknown(text: str) -> InputError:
    name = text.partition(":")[0].replace("_", "-")
    if name in FAMILIES:
        return InputError(f"{brief(text)} needs a whole number of nodes, such as {name}:64.")
    return InputError(
        f"Unknown graph {brief(text)}. Give a file that exists, a family and its size such as "
        f"path:100, or one of: {', '.join(CLASSICS)}.{suggestion(name, [*CLASSICS, *FAMILIES])}"
    )


def named_graph(text: str, *, for_pairs: bool = True) -> Graph:
    """A classic such as ``karate``, ``family:size``, ``family:size:seed``, or ``grid:10x20``.

    If it is ``for_pairs``, a size whose table cannot be held is refused before it is built.
    """
    if text in CLASSICS:
        return CLASSICS[text]()
    if not (match := _SPEC.fullmatch(text)):
        raise _unknown(text)
    name, size, columns, seed = check_family(match[1]), int(match[2]), match[3], match[4]
    if seed and not FAMILIES[name].random:
        raise InputError(f"{text} has a seed, but that family is not random. Leave the seed out.")
    if for_pairs and name not in _KEPT_BY_SHIFTS:
        require_table(max(size, 0) * int(columns or 1))
    if not columns:
        return FAMILIES[name].build(size, **({"seed": int(seed)} if seed else {}))
    if name not in _LEAST_SIDES:
        raise InputError(f"Only a grid or a torus has two sides. Write {name}:{size}.")
    sides = (
        check_count(f"A side of the {name}", n, _LEAST_SIDES[name]) for n in (size, int(columns))
    )
    return _rectangle(next(sides), next(sides), periodic=name == "torus")


@dataclass(frozen=True)
class Item:
    index: int
    key: str
    name: str
    source: Any  # a graph, a name for `named_graph`, or the error met in reading one
    earlier: dict[str, Any] | None = None  # a stored row that the job has to complete

    @property
    def small(self) -> bool:
        return isinstance(self.source, nx.Graph) and len(self.source) <= _SMALL_NODES

    def graph(self) -> Graph:
        if isinstance(self.source, MarkovExactError):
            raise self.source
        return named_graph(self.source) if isinstance(self.source, str) else self.source


def _content(source: Any, weight: Hashable | None) -> str:
    if not isinstance(source, nx.Graph):
        return source if isinstance(source, str) else type(source).__name__
    place = {node: k for k, node in enumerate(source)}
    weight = weight_name(source, weight)
    order = list if source.is_directed() else sorted
    edges = [
        (*order((place[u], place[v])), "1" if weight is None else to_text(data.get(weight, 1)))
        for u, v, data in source.edges(data=True)
    ]
    return f"{len(source)} {source.is_directed()} {sorted(edges)}"


def items(graphs: Any, weight: Hashable | None) -> Iterator[Item]:
    """Number and name the graphs. A key depends on the graph and on how often it came before."""
    if is_graph(graphs) or isinstance(graphs, str) or not isinstance(graphs, Iterable):
        raise InputError(
            f"Expected several graphs, got {brief(graphs)}. Give a list, or read_graphs(path)."
        )
    seen: Counter[bytes] = Counter()
    for index, entry in enumerate(graphs.items() if isinstance(graphs, Mapping) else graphs):
        name, source = entry if isinstance(entry, tuple) and len(entry) == 2 else (None, entry)
        if is_graph(source) and not isinstance(source, nx.Graph):
            try:
                source = as_graph(source)
            except MarkovExactError as error:
                source = error
        if name is None:
            name = source if isinstance(source, str) else getattr(source, "name", "") or index
        digest = hashlib.sha256(_content(source, weight).encode(errors="replace")).digest()[:12]
        seen[digest] += 1
        yield Item(index, f"{digest.hex()}.{seen[digest]}", str(name), source)
