"""Every kind of result that a file can name. Ours write and read themselves.

What functions return from other libraries, and plain values, are written here.
"""

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, issparse

from ...applications.design.edges import Ranking
from ...applications.design.weights import OptimalWeights
from ...applications.gossip.simulation import Simulation, Trajectory
from ...chain.chain_stack import ChainStack
from ...chain.markov_chain import CommunicatingClass, MarkovChain
from ...core.errors import InputError, brief
from ...core.limits import require_memory
from ...pairs.model.epochs import Epoch
from ...pairs.model.schedule import Schedule
from ...results.curve import Curve
from ...results.records import NamedRows
from ...results.saved import Grid, Saveable, Saved, Unsaveable
from ...results.table import PairTable
from ...results.values import BoundedFloat, Distribution, StateValues
from ...sweeps.census import Census
from ...sweeps.measures import Rows
from ...sweeps.tally import Tally
from ...theory.tools import Spectrum
from ...theory.verdicts import Report, Verdict
from .values import is_plain

_OURS: tuple[type[Saveable], ...] = (
    *(PairTable, StateValues, Distribution, BoundedFloat, MarkovChain, CommunicatingClass),
    *(Report, Verdict, Census, Tally, Rows, NamedRows, Ranking, Simulation, Trajectory),
    *(Schedule, Spectrum, Epoch, Curve, OptimalWeights, ChainStack),
)
_GRAPHS = {kind.__name__: kind for kind in (nx.MultiDiGraph, nx.MultiGraph, nx.DiGraph, nx.Graph)}


def _graph_saved(graph: Any) -> Saved:
    name = next(name for name, kind in _GRAPHS.items() if isinstance(graph, kind))
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    nodes = tuple(graph.nodes(data=True))
    return Saved({"class": name, "graph": dict(graph.graph), "nodes": nodes, "edges": tuple(edges)})


def _graph_loaded(saved: Saved) -> Any:
    graph = _GRAPHS[saved.about["class"]]()
    graph.graph.update(saved.about["graph"])
    graph.add_nodes_from(saved.about["nodes"])
    graph.add_edges_from(saved.about["edges"])
    return graph


def _matrix_saved(matrix: Any) -> Saved:
    entries = matrix.tocoo()
    columns = {"row": entries.row, "column": entries.col, "value": entries.data}
    return Saved({"shape": tuple(map(int, matrix.shape))}, columns)


def _matrix_loaded(saved: Saved) -> Any:
    columns, shape = saved.columns, saved.about["shape"]
    require_memory(8.0 * shape[0], f"A matrix of {shape[0]:,} rows", "Check the file.")
    rows, cols = (np.array(columns[name], dtype=np.int64) for name in ("row", "column"))
    return csr_array((np.array(columns["value"]), (rows, cols)), shape=shape)


_READERS: dict[str, Callable[[Saved], Any]] = {kind._kind: kind._loaded for kind in _OURS}
_READERS |= {
    "graph": _graph_loaded,
    "sparse matrix": _matrix_loaded,
    "array": lambda saved: saved.grid.values,
    "value": lambda saved: saved.columns["value"][0],
    "collection": lambda saved: saved.about["items"],
}


def own_kind(value: Any) -> tuple[str, Saved] | None:
    """The kind's name and what to write; None for a plain value, or one that is unknown."""
    if isinstance(value, Unsaveable):
        raise InputError(f"Cannot save {brief(value)}. {value._instead}")
    if isinstance(value, Saveable):
        return value._kind, value._saved()
    if isinstance(value, nx.Graph):
        return "graph", _graph_saved(value)
    if issparse(value):
        return "sparse matrix", _matrix_saved(value)
    return None


def to_saved(result: Any) -> tuple[str, Saved]:
    if found := own_kind(result):
        return found
    if isinstance(result, np.ndarray) and result.dtype == float and result.ndim in (1, 2):
        columns = range(result.shape[1]) if result.ndim == 2 else None
        return "array", Saved({}, Grid(result, range(len(result)), columns, ("row", "value")))
    if isinstance(result, list | dict | set | np.ndarray):
        return "collection", Saved({"items": result})
    if is_plain(result) and result is not None:
        return "value", Saved({}, {"value": [result]})
    remedy = "Give what one of the library's functions has returned."
    if isinstance(result, Iterator):
        remedy = "Make a list of it first."
    elif hasattr(result, "figure"):
        remedy = "For a picture, use its figure.savefig."
    raise InputError(f"Cannot save {brief(result)}. {remedy}")


def from_saved(kind: str, saved: Saved) -> Any:
    if kind not in _READERS:
        raise ValueError(f"this release knows no kind {brief(kind)}")
    return _READERS[kind](saved)
