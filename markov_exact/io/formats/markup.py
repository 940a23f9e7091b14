"""GraphML and GEXF. The tree is walked here, since NetworkX drops the edges of nested graphs."""

from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from networkx.readwrite.graphml import GraphMLReader

from ...core.errors import brief
from ..listing import Data, Listing
from ..source import Source
from ..tables.cells import read_labels
from .attributed import parsing, weighted

_GRAPHML = f"{{{GraphMLReader.NS_GRAPHML}}}"
_GEXF_TYPES: dict[str, Callable[[str], Any]] = {
    "integer": int,
    "long": int,
    "float": float,
    "double": float,
}


def _tree(source: Source, text: str, keep: str = "") -> Element:
    """The document, with its root's namespace replaced by ``keep``."""
    if "<!ENTITY" in text:
        raise source.error(None, "XML entity definitions are not read. Remove the DOCTYPE.")
    root = fromstring(text.strip())
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        space, _, name = element.tag.rpartition("}")
        if space in (own, ""):
            element.tag = keep + name
    return root


def _listing(
    source: Source, nodes: list[tuple[Element, Data]], edges: list[tuple[Element, Data, bool]]
) -> Listing:
    """Nodes go by their ids. Each edge comes with whether it is directed."""
    ends = [(edge.attrib["source"], edge.attrib["target"]) for edge, *_ in edges]
    ids = [node.attrib["id"] for node, _ in nodes]
    labels = read_labels([*ids, *(end for pair in ends for end in pair)], distinct=True)
    if len(set(ids)) < len(ids):
        source.notice(None, f"nodes with the same id were merged: {len(ids) - len(set(ids)):,}.")
    found: dict[Any, Data] = {label: {} for label in labels.values()}
    for name, (_, data) in zip(ids, nodes, strict=True):
        found[labels[name]] |= data
    links = (
        weighted(source, labels[u], labels[v], data)
        for (u, v), (_, data, _) in zip(ends, edges, strict=True)
    )
    arcs = np.array([directed for *_, directed in edges], dtype=bool)
    listing = Listing.of(found, links, bool(arcs.any()))
    listing.two_way = ~arcs
    return listing


def read_graphml(source: Source, text: str) -> list[Listing]:
    with parsing(source, "GraphML"):
        root, reader = _tree(source, text, _GRAPHML), GraphMLReader()
        if root.find(f".//{_GRAPHML}hyperedge") is not None:
            raise source.error(None, "it has hyperedges, which walkers cannot cross. Remove them.")
        scopes = {}
        for key in root.iter(f"{_GRAPHML}key"):
            key.attrib.setdefault("attr.type", "string")
            key.attrib.setdefault("attr.name", key.attrib["id"])
            scopes[key.attrib["id"]] = key.get("for", "all")
            for default in key.findall(f"{_GRAPHML}default"):
                if not (default.text or "").strip():
                    key.remove(default)
        texts = {
            key.attrib["id"]
            for key in root.iter(f"{_GRAPHML}key")
            if key.attrib["attr.type"] == "string"
        }
        for key in root.iter(f"{_GRAPHML}key"):
            for default in key.iter(f"{_GRAPHML}default"):
                default.text = (default.text or "").strip()
        for value in root.iter(f"{_GRAPHML}data"):
            if value.get("key") not in texts and value.text:
                value.text = value.text.strip() or None
        keys, defaults = reader.find_graphml_keys(root)

        def attributes(element: Element, scope: str) -> Data:
            preset = {
                keys[k]["name"]: v for k, v in defaults.items() if scopes[k] in (scope, "all")
            }
            given = reader.decode_data_elements(keys, element)
            return preset | {
                name: x for name, x in given.items() if x != "" or name.lower() != "weight"
            }

        listings = []
        for top in root.findall(f"{_GRAPHML}graph"):
            nodes = [(node, attributes(node, "node")) for node in top.iter(f"{_GRAPHML}node")]
            edges = []
            for graph in top.iter(f"{_GRAPHML}graph"):
                usual = graph.get("edgedefault", top.get("edgedefault")) == "directed"
                for edge in graph.findall(f"{_GRAPHML}edge"):
                    directed = edge.get("directed", str(usual)).strip().lower() in ("true", "1")
                    edges.append((edge, attributes(edge, "edge"), directed))
            if nested := len(list(top.iter(f"{_GRAPHML}graph"))) - 1:
                source.notice(
                    None, f"nested graphs were flattened: {nested:,}. Their group nodes stay."
                )
            listings.append(_listing(source, nodes, edges))
    return listings


def read_gexf(source: Source, text: str) -> list[Listing]:
    with parsing(source, "GEXF"):
        return [_gexf_graph(source, graph) for graph in _tree(source, text).findall("graph")]


def _gexf_graph(source: Source, graph: Element) -> Listing:
    declared = {
        (group.get("class"), column.get("id")): column
        for group in graph.findall("attributes")
        for column in group.findall("attribute")
    }

    def attributes(element: Element, *own: str) -> Data:
        scope = element.tag
        texts = {key: c.findtext("default") for (s, key), c in declared.items() if s == scope}
        texts |= {
            x.get("for", x.get("id")): x.get("value") for x in element.findall("attvalues/attvalue")
        }
        data: Data = {}
        for key, value in texts.items():
            column = declared.get((scope, key), Element("attribute"))
            if value is not None:
                data[column.get("title", str(key))] = _GEXF_TYPES.get(column.get("type", ""), str)(
                    value
                )
        return data | {name: element.attrib[name] for name in own if name in element.attrib}

    if graph.get("mode") == "dynamic":
        source.notice(None, "the graph changes with time, and all times were merged.")
    usual = graph.get("defaultedgetype", "undirected")
    if unknown := {e.get("type", usual) for e in graph.iter("edge")} - {
        "directed",
        "undirected",
        "mutual",
    }:
        raise source.error(None, f"the type of edge {brief(unknown.pop())} is unknown. Correct it.")
    nodes = [(node, attributes(node, "label")) for node in graph.iter("node")]
    edges = [
        (e, attributes(e, "weight", "label"), e.get("type", usual) == "directed")
        for e in graph.iter("edge")
    ]
    return _listing(source, nodes, edges)
