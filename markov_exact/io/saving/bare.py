"""Opens files that do not name their kind, which here, and only here, is told from their columns.

Those are format 1, which releases 0.1.0 and 0.2.0 wrote and `--json` prints, and a .csv or .npy
file that has lost the metadata beside it.
"""

import ast
import math
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq

from ...applications.design.edges import Ranking
from ...applications.gossip.simulation import Simulation
from ...chain.markov_chain import MarkovChain
from ...core.aliases import Array
from ...core.errors import brief
from ...numerics.scalars.rationals import parse
from ...results.records import NamedRows
from ...results.saved import Columns, Grid, Saved
from ...results.values import BoundedFloat, present
from ...sweeps.census import Census
from ...sweeps.measures import Rows
from ...theory.tools import Spectrum
from ...theory.verdicts import Report
from .cells import FLOAT, literal, read_cell
from .documents import Head, checked, read_values
from .expressions import symbols_in
from .values import Codec

_KINDS: dict[tuple[str, ...], str] = {
    kind._columns: kind._kind for kind in (Report, Ranking, Simulation, Rows, Census)
}
_TELLING = {"error", "claim", "time", "steps", "state", "lyapunov"}  # every kind of rows has one
_LABELS = ("state", "u", "v")
_TEXTS = ("name", "claim", "statement", "reason", "certainty", "graph6", "process")
_COUNTS = (
    "n",
    "m",
    "run",
    "true",
    "false",
    "not_applicable",
    "undecided",
    "nodes",
    "edges",
    "runs",
)
_NOT_ABOUT = ("format", "version", "rows", "columns")


def _labels(cells: list[Any], counted: bool) -> list[Any]:
    """Tuples come back. With ``counted``, so do integers if all are, as in an input file."""
    plain = [literal(cell) if isinstance(cell, str) else cell for cell in cells]
    if counted and all(isinstance(label, int) for label in plain):
        return plain
    return [new if isinstance(new, tuple) else old for old, new in zip(cells, plain, strict=True)]


def _is_exact(cell: Any) -> bool:
    return isinstance(cell, str) and cell not in ("", "inf", "-inf") and not FLOAT.fullmatch(cell)


def _grid(
    values: Any, labels: list[Any], columns: list[Any] | None, about: Head
) -> tuple[str, Saved]:
    """A file with no ``error_bound`` gets an infinite one."""
    cells = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object)
    exact = about.get("exact", cells.dtype.kind in "OU" and any(map(_is_exact, cells.flat)))
    kind = about.get("kind") or ("table" if cells.ndim == 2 else "by state")
    if about.get("quantity") == "probability" and "kind" not in about:
        kind = "distribution"
    if kind == "table" and not cells.size:
        cells = cells.reshape(len(labels), len(labels if columns is None else columns))
    described = {
        "quantity": about.get("quantity", "saved values"),
        "method": about.get("method", "saved"),
        "error_bound": float(about.get("error_bound", 0 if exact else math.inf)),
        "error_floor": float(about.get("error_floor", 0)),
        "labelled": about.get("labelled", "node" if kind == "table" else "state"),
    }
    symbols = symbols_in(cells.flat) if exact else {}
    numbers = read_values(cells, exact, symbols | about.get("symbols", {}))
    grid = Grid(numbers, labels, None if columns == labels else columns)
    return kind, Saved(described, checked(grid))


def _dict_in(text: str) -> dict[Any, Any]:
    """CSV and NumPy files hold the text of a dict, in which a value may be a fraction."""

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
            return str(fmpq(ast.literal_eval(node.left), ast.literal_eval(node.right)))
        return ast.literal_eval(node)

    tree = ast.parse(text, mode="eval").body
    if not isinstance(tree, ast.Dict):
        raise ValueError(f"{brief(text)} is no dict")
    return {ast.literal_eval(k): value(v) for k, v in zip(tree.keys, tree.values, strict=True) if k}


def _witness(cell: Any, marked: bool) -> Any:
    """A node or a pair; or on a schedule, a dict with the step."""
    if isinstance(cell, dict) and "step" in cell:
        return {key: Codec().decode(value) for key, value in cell.items()}
    if marked:
        return Codec().decode(cell)
    return _dict_in(cell) if str(cell).startswith("{'step': ") else read_cell(cell, "any", {})


def _counterexample(cell: Any) -> Any:
    if isinstance(cell, str) and cell:
        cell = _dict_in(cell)
    if not isinstance(cell, dict):
        return None
    sides = {side: read_cell(cell[side], "exact", {}) for side in ("lhs", "rhs")}
    return cell | {side: present(x) if type(x) is int else x for side, x in sides.items()}


def _column(name: str, cells: list[Any], kind: str, exact: bool, marked: bool) -> list[Any]:
    if name == "counterexample":
        return list(map(_counterexample, cells))
    if name == "witness":
        return [_witness(cell, marked) for cell in cells]
    if name in _LABELS and marked:
        return list(map(Codec().decode, cells))
    if name in _TEXTS or (name == "error" and kind == Rows._kind):
        type = "text"
    elif name in _COUNTS:
        type = "integer"
    elif name == "holds":
        type = "boolean"
    else:
        type = "any" if name in _LABELS else "exact"
    symbols = symbols_in(cells) if type == "exact" else {}
    found = [read_cell(cell, type, symbols) for cell in cells]
    if name == "diameter":
        found = [x if x is None or x == math.inf else int(x) for x in found]
    if type == "exact" and not exact:
        return [float(x) if x in (math.inf, -math.inf) else x for x in found]
    return found


def _numbers(cells: list[Any]) -> list[Any]:
    return _column("value", cells, "", any(map(_is_exact, cells)), marked=False)


def _no_records(given: dict[str, list[Any]]) -> tuple[str, Saved] | None:
    """The kinds whose table is no list of records."""
    names, (*ends, last) = tuple(given), given.values()
    unbounded = {"error_bound": math.inf}
    if names in (("from", "to", "weight"), ("from", "to", "rate")):
        labels = _labels([*ends[0], *ends[1]], counted=True)
        columns = labels[: len(last)], labels[len(last) :], _numbers(last)
        about = {"continuous": "rate" in given}
        return MarkovChain._kind, Saved(about, dict(zip(names, columns, strict=True)))
    if names == ("row", "column", "value"):
        rows, cols = ([int(cell) for cell in column] for column in ends)
        shape = max(rows, default=-1) + 1, max(cols, default=-1) + 1
        entries: Columns = {"row": rows, "column": cols, "value": list(map(float, last))}
        return "sparse matrix", Saved({"shape": shape}, entries)
    if names == ("row", "value"):
        return "array", Saved({}, Grid(np.array(last, dtype=float), range(len(last))))
    if names == ("eigenvalue",):
        return Spectrum._kind, Saved(unbounded, {"eigenvalue": list(map(float, last))})
    if names == ("value",) and len(last) == 1:
        (value,) = values = [last[0] == "True"] if last[0] in ("True", "False") else _numbers(last)
        if isinstance(value, float):
            return BoundedFloat._kind, Saved(unbounded, {"value": values})
        return "value", Saved({}, {"value": values})
    return None


def _measure(cell: Any) -> Any:
    """A measure may be anything, so a cell that is no number stays text."""
    if cell in ("True", "False", ""):
        return {"True": True, "False": False}.get(cell)
    with suppress(ValueError):
        return int(cell) if isinstance(cell, str) else cell
    if cell in ("inf", "-inf") or FLOAT.fullmatch(cell):
        return float(cell)
    return cell if (fraction := parse(cell)) is None else present(fraction)


def _rows(given: dict[str, list[Any]], about: Head, marked: bool = False) -> tuple[str, Saved]:
    if not marked and given and (found := _no_records(given)):
        return found
    kind = _KINDS.get(tuple(given), NamedRows._kind)
    if tuple(given)[: len(Rows._columns)] == Rows._columns:  # the user's measures may follow
        kind, measured = Rows._kind, list(given)[len(Rows._columns) :]
        if measured:
            own = _rows({name: given[name] for name in Rows._columns}, about, marked)[1]
            own.columns.update({name: list(map(_measure, given[name])) for name in measured})
            return kind, own
    if not marked and not _TELLING.intersection(given):
        raise ValueError(f"no result has the columns {list(given)[:5]}")
    others = (
        *_LABELS,
        *_TEXTS,
        *_COUNTS,
        "witness",
        "error",
        "holds",
        "counterexample",
        "diameter",
    )
    exact = any(_is_exact(x) for name, cells in given.items() if name not in others for x in cells)
    columns: Columns = {k: _column(k, cells, kind, exact, marked) for k, cells in given.items()}
    about = {name: value for name, value in about.items() if name not in _NOT_ABOUT}
    if kind == Ranking._kind and not exact:
        columns["error_bound"] = [float(about.get("error_bound", math.inf))] * len(given["time"])
    if kind == Census._kind:
        counts = (columns[name] for name in ("true", "false", "not_applicable"))
        graphs = max(map(sum, zip(*counts, strict=True)))
        excluded = columns["not_applicable"][list(columns["claim"]).index("half-hitting")]
        about = {"graphs": graphs, "under_assumption": graphs - excluded, "errors": []} | about
    return kind, Saved(about, columns)


def from_json(document: Head) -> tuple[str, Saved]:
    if "rows" in document:
        rows = document["rows"]
        names = rows[0] if rows else document.get("columns", ())
        return _rows({name: [row[name] for row in rows] for name in names}, document, marked=True)
    labels, columns = (
        list(map(Codec().decode, document[key])) if key in document else None
        for key in ("labels", "columns")
    )
    return _grid(document["values"], labels or [], columns, document)


def from_csv(cells: list[list[str]]) -> tuple[str, Saved]:
    top, *rows = cells
    labels = _labels([row[0] for row in rows], counted=True)
    if not top[0]:
        columns = _labels(top[1:], counted=True)
        return _grid([row[1:] for row in rows], labels, columns, {"kind": "table"})
    if len(top) == 2 and top[0] in ("state", "step"):
        about = {"kind": "by state" if top[0] == "state" else "distribution", "quantity": top[1]}
        return _grid([row[1] for row in rows], labels, None, about)
    if top in (["time", "survival"], ["time", "hazard"]):
        times = [literal(row[0]) for row in rows]
        return _grid([row[1] for row in rows], times, None, {"kind": "curve", "quantity": top[1]})
    return _rows({name: [row[k] for row in rows] for k, name in enumerate(top)}, {})


def from_npz(about: Head | None, arrays: dict[str, Array]) -> tuple[str, Saved]:
    """Release 0.1.0 wrote no ``about``."""
    if about is not None:
        return from_json(about if "rows" in about else about | {"values": arrays["values"]})
    if "values" not in arrays:
        return _rows({name: column.tolist() for name, column in arrays.items()}, {})
    labels = _labels(arrays["labels"].tolist(), counted=False)
    about = {"error_bound": arrays["error_bound"], "exact": arrays["values"].dtype.kind == "U"}
    return _grid(arrays["values"], labels, None, about)


def from_npy(array: Array) -> tuple[str, Saved]:
    if names := array.dtype.names:
        return _rows({name: array[name].tolist() for name in names}, {})
    columns = list(range(array.shape[1])) if array.ndim == 2 else None
    return _grid(array, list(range(len(array))), columns, {})
