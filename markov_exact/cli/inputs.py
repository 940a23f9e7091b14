"""From arguments to graphs, states and profiles."""

import os
from argparse import Namespace
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import fields
from typing import Any

import networkx as nx

from ..core.aliases import Graph
from ..core.errors import InputError, MarkovExactError, brief, suggestion
from ..io.graphs import read_graph, scan
from ..io.simplify import Keep
from ..io.source import Source
from ..numerics.scalars.rationals import parse
from ..sweeps.items import check_family, is_named, named_graph
from .output import notice


def text_options(args: Namespace) -> dict[str, Any]:
    return {field.name: getattr(args, field.name) for field in fields(Source)[1:]}


def _keep(args: Namespace) -> Keep:
    return Keep(args.directed, args.multigraph, args.loops)


def require_file(text: str) -> None:
    if text != "-" and not os.path.exists(text):
        folder, name = os.path.split(text)
        there = os.listdir(folder or ".") if os.access(f"{folder or '.'}/.", os.R_OK) else []
        raise InputError(
            f"There is no file {brief(text)}. Check its name and folder.{suggestion(name, there)}"
        )


def _is_file(text: str) -> bool:
    """Whether text names a file, and not a graph. A file that is missing is an error."""
    if is_named(text):
        return False
    if os.path.dirname(text) or ("." in text and ":" not in text):
        require_file(text)
    return text == "-" or os.path.exists(text)


def _largest_component(graph: Graph) -> Graph:
    members = max(nx.connected_components(graph.to_undirected(as_view=True)), key=len)
    graph.remove_nodes_from([node for node in graph if node not in members])
    return graph


def _check_weight(graph: Graph, name: str | None) -> None:
    """The library takes a missing weight to be 1. On every edge, that is a slip of the user's."""
    if name is not None and graph.number_of_edges():
        names = {key for *_, data in graph.edges(data=True) for key in data}
        if name not in names:
            others = f"use one of {brief(sorted(map(str, names)))}, or " if names else ""
            raise InputError(f"No edge has the attribute {name!r}: {others}leave out --weight.")


def one_graph(args: Namespace, *, for_pairs: bool = True) -> Graph:
    if _is_file(args.graph):
        options = text_options(args) | vars(_keep(args))
        graph = read_graph(args.graph, format=args.format, index=args.index, **options)
    else:
        graph = named_graph(args.graph, for_pairs=for_pairs)
    _check_weight(graph, args.weight)
    if (count := nx.number_connected_components(graph.to_undirected(as_view=True))) > 1:
        before = len(graph)
        if args.largest_component:
            kept = len(_largest_component(graph))
            notice(f"kept the largest of {count:,} components: {kept:,} of {before:,} nodes.")
        else:
            notice(f"the graph has {count:,} components. --largest-component keeps one.")
    return graph


def many_graphs(args: Namespace, sizes: list[int]) -> Iterator[Any]:
    """Check every name at once, so that a slip does not show only after hours."""
    entries: list[str] = []
    for text in args.graphs:
        if _is_file(text):
            entries.append(text)
        elif is_named(text):
            if ":" in text:
                check_family(text.partition(":")[0])
            entries.append(text)
        elif sizes:
            entries += [f"{check_family(name)}:{n}" for name in text.split(",") for n in sizes]
        else:
            named_graph(text)
    return (
        item
        for text in entries
        for item in (_file_graphs(text, args) if _is_file(text) else [text])
    )


def _file_graphs(path: str, args: Namespace) -> Iterator[tuple[str, Graph | MarkovExactError]]:
    codes = args.weight is None and not args.largest_component and _keep(args) == Keep()
    for index, graph in enumerate(
        scan(Source(path, **text_options(args)), args.format, _keep(args), codes=codes)
    ):
        if isinstance(graph, nx.Graph):
            _check_weight(graph, args.weight)
            if args.largest_component:
                _largest_component(graph)
        yield f"{os.path.basename(path)}#{index}", graph


def find_label(text: str, labels: Iterable[Hashable]) -> Hashable:
    """The label that is written so, or else the text, for the library to refuse."""
    return next((label for label in labels if str(label) == text.strip() or label == text), text)


def find_labels(texts: Iterable[str], labels: Iterable[Hashable]) -> list[Hashable]:
    """The labels that are written so. Text that is no label is tried as a list with commas."""
    by_text = {str(label): label for label in labels}
    parts = (part for text in texts for part in ([text] if text in by_text else text.split(",")))
    return [by_text.get(part.strip(), part) for part in parts]


def profile(text: str, graph: Graph) -> Any:
    def value(cell: str) -> Any:
        number = parse(cell)
        return number.numerator if number is not None and number.denominator == 1 else cell

    if "=" not in text:
        return [value(cell) for cell in text.replace(",", " ").split()]
    pairs = [entry.rpartition("=") for entry in text.split(",")]
    nodes = find_labels((name for name, _, _ in pairs), graph)
    if len(set(nodes)) < len(nodes):
        raise InputError(f"The profile {brief(text)} names a node twice. Give each one value.")
    return {node: value(cell) for node, (_, _, cell) in zip(nodes, pairs, strict=True)}
