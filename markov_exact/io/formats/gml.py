"""GML, through NetworkX's parser."""

import re

import networkx as nx

from ..listing import Listing
from ..source import Source
from ..tables.cells import read_labels
from .attributed import parsing, weighted

START = re.compile(r"(?:^|(?<=\"\s))\s*graph\s*\[", re.MULTILINE)
_TOKENS = re.compile(
    r'("[^"]*"|#[^\n]*)|(\bgraph\s*\[)|\bmultigraph\s+[01]\b|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)'
    r'|(?<=\s)((?i:[+-]?inf(?:inity)?|nan))\b(?!\s+[-+\d."\[])'
)


def _mended(token: re.Match[str]) -> str:
    """NetworkX refuses repeated edges unless the file allows them, and reads 1e-05 as 1.

    It knows ∞ and NaN only in capitals.
    """
    text, opening, digits, special = token.groups()
    if special:
        return special.upper().replace("INFINITY", "INF")
    return text or (f"{opening} multigraph 1 " if opening else f"{digits}.0" if digits else "")


def read(source: Source, text: str) -> Listing:
    """Nodes go by their labels if all have different ones, and otherwise by their ids."""
    with parsing(source, "GML"):
        text = _TOKENS.sub(_mended, text).encode("ascii", "xmlcharrefreplace").decode()
        graph = nx.parse_gml(text, label=None)
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len(set(labels.values())) == len(graph):
        found = read_labels(labels.values(), distinct=True)
        graph = nx.relabel_nodes(graph, {node: found[label] for node, label in labels.items()})
    links = (weighted(source, *link) for link in graph.edges(data=True))
    return Listing.of(dict(graph.nodes(data=True)), links, graph.is_directed())
