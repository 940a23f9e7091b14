"""Makes the result that a saved document describes."""

import math
from collections.abc import Iterable, Sequence
from csv import Error as CsvError
from dataclasses import fields
from typing import Any

import numpy as np

from ..consensus.edges import Ranking
from ..consensus.simulation import Simulation, Trajectory
from ..core.errors import InputError, MarkovExactError
from ..core.labels import Labels
from ..core.rationals import objects
from ..io.labels_as_json import decode
from ..io.packing import open_stream, read_content
from ..io.source import PathLike, Source
from ..results.records import Records
from ..results.table import PairTable
from ..results.values import BoundedFloat, Distribution, StateValues, present
from ..sweeps.census import Census, Tally
from ..sweeps.measures import Rows
from ..theory.verdicts import Report, Verdict
from .documents import Document, read_document
from .expressions import read_exact

_LABELS = ("state", "u", "v", "witness", "targets")
_TEXTS = ("name", "claim", "statement", "reason", "certainty", "graph6", "error", "errors")


class SavedRows(Records, list[dict[str, Any]]):
    """What a command saved: one dict for each row. What describes the whole is an attribute."""

    def __init__(self, rows: list[dict[str, Any]], about: dict[str, Any]) -> None:
        super().__init__(rows)
        self._columns, self._about = tuple(rows[0] if rows else ()), about
        vars(self).update(
            {
                name: value
                for name, value in about.items()
                if name in ("states", "targets", "error_bound", "error_floor")
            }
        )

    def _records(self) -> Iterable[Sequence[Any]]:
        return (list(row.values()) for row in self)

    def _summary(self) -> dict[str, Any]:
        return self._about


def _values(document: Document) -> PairTable | StateValues | Distribution:
    if document["exact"]:
        texts, symbols = np.array(document["values"], dtype=object), document.get("symbols", {})
        known = {text: read_exact(str(text), symbols) for text in set(texts.flat)}
        values = objects(known[text] for text in texts.flat).reshape(texts.shape)
    else:
        values = np.asarray(document["values"], dtype=float)
    labels, columns = (list(map(decode, document.get(key, []))) for key in ("labels", "columns"))
    about = {"method": document.get("method", "saved")}
    about |= {key: float(document.get(key, 0)) for key in ("error_bound", "error_floor")}
    quantity, kind = document.get("quantity", "saved values"), document.get("kind")
    if values.shape != (len(labels), len(columns or labels))[: max(values.ndim, 1)]:
        raise ValueError("its labels and its values differ in number")
    if values.ndim == 2:
        other = columns if columns != labels and "columns" in document else None
        return PairTable(
            quantity, labels, values, columns=other, kind=document.get("labelled", "node"), **about
        )
    if kind == "distribution" or (kind is None and quantity == "probability"):
        return Distribution(values, **about)
    return StateValues(quantity, Labels(labels, document.get("labelled", "state")), values, **about)


def _cell(name: str, value: Any, exact: bool) -> Any:
    if name in _LABELS:
        return decode(value)
    if isinstance(value, dict):
        return value | {key: _cell(key, value[key], True) for key in ("lhs", "rhs")}
    if name in _TEXTS or not isinstance(value, str) or value.startswith("{"):
        return value
    number = read_exact(value, {})
    return number if isinstance(number, float) and not exact else present(number)


def _no_trajectory() -> Trajectory:
    raise InputError("A saved simulation has no trajectory. Run it again with the same seed.")


def _records(document: Document) -> Records:
    numbers = [x for row in document["rows"] for k, x in row.items() if k not in _LABELS + _TEXTS]
    exact = any(isinstance(x, str) and "inf" not in x for x in numbers)
    rows = [{k: _cell(k, x, exact) for k, x in row.items()} for row in document["rows"]]
    columns = tuple(rows[0]) if rows else tuple(document.get("columns", ()))
    if columns == Report._columns:
        names = [field.name for field in fields(Verdict)][1:]
        holds = (
            {**row, "holds": None if row["holds"] is None else bool(row["holds"])} for row in rows
        )
        return Report(Verdict(row["claim"], *(row[name] for name in names)) for row in holds)
    if columns == Ranking._columns:
        bound = float(document.get("error_bound", math.inf))
        times = (
            BoundedFloat(t, bound) if isinstance(t := row["time"], float) else t for row in rows
        )
        return Ranking(zip(((row["u"], row["v"]) for row in rows), times, strict=True))
    if columns == Simulation._columns:
        return Simulation(np.array([row["steps"] for row in rows], dtype=float), _no_trajectory)
    if columns == Rows._columns:
        return Rows(rows)
    if columns == Census._columns:
        census = Census([])
        census._entries = {row.pop("claim"): Tally(**row) for row in rows}
        census.graphs = max(t.true + t.false + t.not_applicable for t in census.values())
        census.under_assumption = document.get(
            "under_assumption", census.graphs - census["half-hitting"].not_applicable
        )
        census.errors = list(map(tuple, document.get("errors", [])))
        return census
    about = {k: x for k, x in document.items() if k not in ("format", "version", "rows", "columns")}
    return SavedRows(rows, about)


def load(path: PathLike) -> Any:
    """Reopen a file that `save` or ``--save`` wrote, as the same kind of result.

    JSON and .npz keep labels, exact values and bounds. CSV and .npy hold no bound, so their floats
    come back with an ``error_bound`` of ∞, and a notice. Nothing is unpickled or evaluated.
    """
    source = Source(path)
    with open_stream(source) as stream:
        content = read_content(source, stream)
    try:
        document = read_document(content)
        if "rows" in document:
            return _records(document)
        if document["error_bound"] is None:
            source.notice(None, "it holds no error bound. Save as .json or .npz to keep one.")
            document["error_bound"] = math.inf
        return _values(document)
    except MarkovExactError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        SyntaxError,
        RecursionError,
        CsvError,
    ) as error:
        raise source.error(
            None, f"this is not a saved result ({error}). For input, use read_graph or read_chain."
        ) from error
