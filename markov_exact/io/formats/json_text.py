"""JSON: node-link and adjacency data, as NetworkX and D3 write them, and matrices."""

import json
from collections.abc import Hashable
from dataclasses import replace
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np

from ...core.errors import brief
from ...numerics.scalars.reading import as_fraction
from ..listing import Data, Listing, Purpose
from ..packing import choose
from ..source import Source, option
from ..tables.cells import read_labels
from .arrays import from_matrix, refuse_result
from .attributed import parsing, weighted


def _label(value: Any) -> Hashable:
    if isinstance(value, dict):
        return _label(value["id"])
    if isinstance(value, list):
        return tuple(map(_label, value))
    if value is None or isinstance(value, float):  # NaN and ∞ are the only floats here
        raise TypeError(f"{json.dumps(value)} is no label of a node")
    if isinstance(value, Decimal):
        return int(value) if value.adjusted() < 18 and value == int(value) else float(value)
    label: Hashable = value
    return label


def _data(item: dict[str, Any], *left_out: str) -> Data:
    return {
        k: as_fraction(v) if isinstance(v, Decimal) else v
        for k, v in item.items()
        if k not in left_out
    }


def _node_link(source: Source, document: dict[str, Any]) -> Listing:
    items = [node if isinstance(node, dict) else {"id": node} for node in document.get("nodes", [])]
    ids = [
        _label(node.get("id", node.get("key", node.get("name", k)))) for k, node in enumerate(items)
    ]
    nodes = {label: _data(node, "id") for label, node in zip(ids, items, strict=True)}
    if len(nodes) < len(ids):
        raise source.error(None, "two nodes have the same id. Give each its own.")
    directed = document.get("directed")
    if "adjacency" in document:
        rows = zip(ids, document["adjacency"], strict=True)
        listed = [link | {"source": u, "target": link["id"]} for u, row in rows for link in row]
        if not directed:  # each edge stands in both rows
            place = {label: k for k, label in enumerate(ids)}
            listed = [x for x in listed if place[_label(x["source"])] <= place[_label(x["target"])]]
    else:
        listed = document["links" if "links" in document else "edges"]
    ends = [
        [
            _label(link[k] if k in link else link[other])
            for k, other in (("source", "from"), ("target", "to"))
        ]
        for link in listed
    ]
    unknown = {end for pair in ends for end in pair} - nodes.keys()
    if (
        unknown
        and ids
        and all(type(end) is int and 0 <= end < len(ids) for pair in ends for end in pair)
    ):
        if any(isinstance(label, int) for label in ids):
            raise source.error(
                None, "the links may give the nodes' ids or their positions. Use ids."
            )
        ends = [[ids[end] for end in pair] for pair in ends]  # type: ignore[call-overload]  # D3 counts
    elif unknown and ids:
        raise source.error(
            None, f"a link leads to {brief(unknown.pop())}, which is no node. Add it."
        )
    nodes |= {end: {} for pair in ends for end in pair if end not in nodes}
    data = (
        _data(link, "source", "target", "from", "to", "key", *["id"] * ("adjacency" in document))
        for link in listed
    )
    links = (weighted(source, u, v, values) for (u, v), values in zip(ends, data, strict=True))
    listing = Listing.of(nodes, links, None if directed is None else bool(directed))
    listing.heading = "rate" if listed and "rate" in listed[0] else ""
    return listing


def _by_label(source: Source, rows: dict[str, Any], purpose: Purpose) -> Listing:
    """Each key is a row: of neighbours, of entries by column, or of attributes by neighbour."""
    labels = read_labels([*rows, *(str(v) for row in rows.values() for v in row)], distinct=True)
    links = []
    for u, row in rows.items():
        if not isinstance(row, dict | list):
            raise TypeError(f"the entry of {u!r} is neither an object nor a list")
        entries: dict[Any, Any] = row if isinstance(row, dict) else {v: {} for v in row}
        for v, value in entries.items():
            if value != 0 and not (value is None and u == v):
                data = _data(value if isinstance(value, dict) else {"weight": value})
                links.append(weighted(source, labels[u], labels[str(v)], data))
    weights = {(u, v): data.get("weight") for u, v, data in links}
    full = all(isinstance(row, dict) and len(row) == len(labels) for row in rows.values())
    if (
        full
        and purpose is not Purpose.PROBABILITIES
        and any(weights.get((v, u)) != w for (u, v), w in weights.items())
    ):
        source.notice(
            None, "the outer keys were taken as rows. From pandas, write with orient='index'."
        )
    listing = Listing.of({label: {} for label in labels.values()}, links, True)
    with_columns = np.arange(len(labels)) if full else np.unique(listing.ends[:, 1])
    listing.sides = np.arange(len(rows)), with_columns
    return listing


def _has_other_columns(rows: dict[str, Any]) -> bool:
    """Whether it is a full matrix in which a row lacks a column, and a column lacks a row."""
    if len(rows) < 2 or not all(isinstance(row, dict) for row in rows.values()):
        return False
    columns, *others = {frozenset(row) for row in rows.values()}
    plain = not any(isinstance(x, dict) for row in rows.values() for x in row.values())
    counted = all(map(str.isdigit, [*rows, *columns]))  # numbers are never misspelt
    return (
        plain and not (others or counted) and bool(columns - rows.keys() and rows.keys() - columns)
    )


def _is_matrix(value: Any) -> bool:
    """Whether it is a square of lists, which a list of neighbours is not."""
    rows = value if isinstance(value, list) else []
    return len(rows) > 1 and all(isinstance(row, list) and len(row) == len(rows) for row in rows)


def _one_of(source: Source, document: dict[str, Any], purpose: Purpose) -> Listing:
    """One of the document's matrices. A list of as many names beside it labels it."""
    names = [name for name, value in document.items() if _is_matrix(value)]
    if len(names) > 1 and source.member is None:
        raise source.error(
            None,
            f"it holds {'two' if len(names) == 2 else len(names)} matrices, {brief(names)}. "
            f"Choose one with {option('member', names[0])}.",
        )
    matrix = document[choose(source, names, names, "matrix")]
    for name in ("states", "labels", "nodes", "names"):
        if isinstance(labels := document.get(name), list) and len(labels) == len(matrix):
            return _labelled(source, labels, labels, matrix, purpose)
    return from_matrix(source, matrix, None, purpose)


def _holds_its_own(value: Any, outer: dict[str, Any]) -> bool:
    """Whether an entry is a whole chain or graph: its labels recur in it, and not outside."""
    if not isinstance(value, dict) or not value or not outer.keys().isdisjoint(value):
        return False
    rows = [row for row in value.values() if isinstance(row, dict)]
    by_label = len(rows) == len(value) and any(not value.keys().isdisjoint(row) for row in rows)
    return by_label or any(map(_is_matrix, value.values()))


def _labelled(source: Source, left: Any, above: Any, rows: Any, purpose: Purpose) -> Listing:
    table = [["", *above], *([label, *row] for label, row in zip(left, rows, strict=True))]
    return from_matrix(source, table, None, purpose)


def _records(source: Source, records: list[dict[str, Any]], purpose: Purpose) -> Listing:
    """Objects with the same keys are the rows of a table, as pandas writes them."""
    names = list(dict.fromkeys(name for record in records for name in record))
    if not records or {"source", "target"} <= set(names) or {"from", "to"} <= set(names):
        return _node_link(source, {"links": records})
    rows = ([record.get(name, "") for name in names] for record in records)
    return from_matrix(source, [names, *rows], None, purpose)


def read(source: Source, text: str, purpose: Purpose) -> Listing:
    with parsing(source, "JSON of a graph or a matrix"):
        document = json.loads(text, parse_float=Decimal)
        if isinstance(document, list):
            if all(isinstance(item, dict) for item in document):
                return _records(source, document, purpose)
            if all(map(_is_matrix, document)):
                return _one_of(
                    source, dict(zip(map(str, count()), document, strict=False)), purpose
                )
            return from_matrix(source, document, None, purpose)
        if str(document.get("format")).startswith("markov-exact"):
            raise refuse_result(source)
        whole = [name for name, value in document.items() if _holds_its_own(value, document)]
        if whole and len(whole) == sum(isinstance(x, dict | list) for x in document.values()):
            document = document[choose(source, whole, whole, "chain or graph")]
            source = replace(source, member=None)
        if isinstance(elements := document.get("elements"), dict):  # Cytoscape's
            document |= {key: [item["data"] for item in items] for key, items in elements.items()}
        if any(isinstance(document.get(key), list) for key in ("links", "edges", "adjacency")):
            return _node_link(source, document)
        if document.keys() == {"columns", "index", "data"}:  # pandas' orient="split"
            return _labelled(
                source, document["index"], document["columns"], document["data"], purpose
            )
        if any(map(_is_matrix, document.values())):
            return _one_of(source, document, purpose)
        if purpose is not Purpose.GRAPH and _has_other_columns(document):
            above = list(next(iter(document.values())))
            rows = ([row[name] for name in above] for row in document.values())
            return _labelled(source, document, above, rows, purpose)
        return _by_label(source, document, purpose)
