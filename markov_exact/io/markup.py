"""GML and GraphML, through NetworkX's parsers."""

import re
import warnings
from xml.etree.ElementTree import ParseError

import networkx as nx
from networkx.readwrite.graphml import GraphMLReader

from ..core.aliases import Graph
from ..core.errors import brief
from ..core.rationals import parse
from .cells import read_labels
from .listing import Listing
from .source import Source

GML_START = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
# NetworkX's parsers let faults of the file through as any of these.
_FAULTS = (
    nx.NetworkXError,
    ParseError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RecursionError,
)


def _listing(source: Source, graph: Graph) -> Listing:
    defaults = graph.graph.get("edge_default", {})
    links = [(u, v, defaults | data) for u, v, data in graph.edges(data=True)]
    for u, v, data in links:
        for name in [name for name in data if name.lower() == "weight"][:1]:
            given = data.pop(name)
            data["weight"] = parse(given) if isinstance(given, str) else given
            if data["weight"] is None:
                raise source.error(
                    None, f"edge {brief((u, v))} has weight {brief(given)}. Give a number."
                )
    return Listing(dict(graph.nodes(data=True)), links, graph.is_directed())


def read_gml(source: Source, text: str) -> Listing:
    """Nodes go by their labels if all have different ones, and otherwise by their ids."""
    # NetworkX refuses repeated edges unless the file allows them, and reads 1e-05 as 1.
    text = re.sub(r"(?m)^(\s*)multigraph\s+0\b", r"\1", text)
    text = re.sub(r"\bgraph(\s*)\[", r"graph\1[ multigraph 1 ", text, count=1)
    text = re.sub(
        r'("[^"]*")|(?<=\s)([+-]?\d+)(?=[eE][+-]?\d)', lambda m: m[1] or f"{m[2]}.0", text
    )
    try:
        graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    except _FAULTS as error:
        raise source.error(
            None, f"not valid GML ({error}). Correct it, or export it again."
        ) from error
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    if len(set(labels.values())) == len(graph):
        read = read_labels(labels.values())
        graph = nx.relabel_nodes(graph, {node: read[label] for node, label in labels.items()})
    return _listing(source, graph)


def read_graphml(source: Source, text: str) -> list[Listing]:
    """Nodes go by their ids."""
    if "<!ENTITY" in text:
        raise source.error(None, "XML entity definitions are not read. Remove the DOCTYPE.")
    if GraphMLReader.NS_GRAPHML not in text:
        text = text.replace("<graphml", f'<graphml xmlns="{GraphMLReader.NS_GRAPHML}"', 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of ports and untyped keys, which change no link
            graphs = list(GraphMLReader(force_multigraph=True)(string=text.strip()))
    except _FAULTS as error:
        raise source.error(
            None, f"not valid GraphML ({error}). Correct it, or export it again."
        ) from error
    return [_listing(source, nx.relabel_nodes(graph, read_labels(graph))) for graph in graphs]
