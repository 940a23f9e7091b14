"""The graphs of a run: where they come from, and the key by which a resumed run knows them."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import networkx as nx

from ..core.aliases import Graph, Weight
from ..core.errors import InputError, MarkovExactError, brief, check_choice, suggestion
from ..core.limits import check_count
from ..families import FAMILIES, _rectangle
from ..inputs.graphs import as_graph, is_graph, weight_name
from ..inputs.weights import weight_of
from ..io.formats import graph6
from ..io.graphs import scan, scan_stream
from ..io.simplify import Keep
from ..io.source import Source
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
SMALL_NODES = 30
ATLAS_NODES = 7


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
    source: Any  # a graph, its graph6 code, a name for `named_graph`, or the error in reading one
    earlier: dict[str, Any] | None = None  # a stored row that the job has to complete

    @property
    def small(self) -> bool:
        return isinstance(self.source, nx.Graph) and len(self.source) <= SMALL_NODES

    def graph(self) -> Graph:
        if isinstance(self.source, MarkovExactError):
            raise self.source
        if isinstance(self.source, bytes):
            return _from_code(self.source)
        return named_graph(self.source) if isinstance(self.source, str) else self.source


def _from_code(code: bytes) -> Graph:
    graph = nx.empty_graph(graph6.nodes_of(code))
    graph.add_edges_from(graph6.edges_of(code))
    return graph


@cache
def _atlas() -> list[tuple[str, bytes]]:
    graphs = (g for g in nx.graph_atlas_g() if len(g) > 1 and nx.is_connected(g))
    return [(graph.name, graph6.pack(len(graph), graph.edges)) for graph in graphs]


def chosen_graphs(graphs: Any, max_nodes: int | None) -> Any:
    """The graphs; or all connected ones of 2 to ``max_nodes`` nodes, from Read and Wilson."""
    if (graphs is None) == (max_nodes is None):
        raise InputError("Give either graphs or max_nodes, such as max_nodes=7.")
    if max_nodes is None:
        return graphs
    if check_count("max_nodes", max_nodes, 2) > ATLAS_NODES:
        raise InputError(
            f"The built-in atlas ends at {ATLAS_NODES} nodes. For {max_nodes}, use nauty: "
            f"geng -c {max_nodes} | markov-exact census -, or give the path of its output."
        )
    return [(name, code) for name, code in _atlas() if graph6.nodes_of(code) <= max_nodes]


def _several(graphs: Any) -> Iterable[Any]:
    if isinstance(graphs, os.PathLike) or (isinstance(graphs, str) and not is_named(graphs)):
        name = os.path.basename(graphs)
        found = scan(Source(graphs), None, Keep(), codes=True)
        return ((f"{name}#{index}", graph) for index, graph in enumerate(found))
    if hasattr(graphs, "readline"):
        return scan_stream(graphs)
    if is_graph(graphs) or isinstance(graphs, str | bytes) or not isinstance(graphs, Iterable):
        raise InputError(
            f"Expected several graphs, got {brief(graphs)}. Give a list, or the path of a file."
        )
    return graphs.items() if isinstance(graphs, Mapping) else graphs


def entries(graphs: Any) -> Iterator[tuple[int, Any, Any]]:
    """The number, the name and the source of each graph."""
    for index, entry in enumerate(_several(graphs)):
        name, source = entry if isinstance(entry, tuple) and len(entry) == 2 else (None, entry)
        if isinstance(source, bytes):
            if not graph6.is_short_code(source):
                source = next(scan_stream([source], index + 1), None)
            if source is None:  # a blank line
                continue
        elif is_graph(source) and not isinstance(source, nx.Graph):
            try:
                source = as_graph(source)
            except MarkovExactError as error:
                source = error
        if name is None:
            name = source if isinstance(source, str) else getattr(source, "name", "") or index
        yield index, name, source


def _content(source: Any, weight: Weight) -> str:
    if not isinstance(source, nx.Graph):
        return source if isinstance(source, str) else type(source).__name__
    place, directed = {node: k for k, node in enumerate(source)}, source.is_directed()
    weight = weight_name(source, weight)
    order = list if directed else sorted
    edges = [
        (
            *order((place[u], place[v])),
            "1" if weight is None else to_text(weight_of(weight, u, v, data, directed)),
        )
        for u, v, data in source.edges(data=True)
    ]
    return f"{len(source)} {directed} {sorted(edges)}"


def items(graphs: Any, weight: Weight) -> Iterator[Item]:
    """Number and name the graphs. A key depends on the graph and on how often it came before."""
    seen: Counter[bytes] = Counter()
    for index, name, source in entries(graphs):
        try:
            if isinstance(source, bytes) or (isinstance(source, str) and callable(weight)):
                source = Item(index, "", "", source).graph()
            content = _content(source, weight)
        except MarkovExactError as error:
            content = _content(source := error, weight)
        digest = hashlib.sha256(content.encode(errors="replace")).digest()[:12]
        seen[digest] += 1
        yield Item(index, f"{digest.hex()}.{seen[digest]}", str(name), source)
