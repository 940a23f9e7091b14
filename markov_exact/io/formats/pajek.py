"""Pajek networks and projects.

NetworkX's reader merges nodes of equal name, and reads a single section of links.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import brief
from ...numerics.scalars.rationals import parse
from ..listing import Data, Listing
from ..source import Source
from ..tables.cells import read_labels
from .fields import check_declared, lines_of, number, unexpected, whole

_Row = tuple[int, list[str]]
_LINKS = ("*edges", "*edgeslist", "*arcs", "*arcslist", "*matrix")
_BY_NODE = ("*partition", "*vector", "*permutation")
_OTHER = ("*cluster", "*hierarchy")


@dataclass
class _Network:
    source: Source
    size: int
    first_mode: int
    names: dict[int, str] = field(default_factory=dict)
    links: list[tuple[int, int, Data, bool]] = field(default_factory=list)
    relations: set[str] = field(default_factory=set)
    columns: dict[str, list[str]] = field(default_factory=dict)
    timed: bool = False

    def node(self, line: int, cell: str) -> int:
        return whole(self.source, line, cell, range(1, self.size + 1)) - 1

    def add_matrix(self, line: int, rows: list[_Row]) -> None:
        """A two-mode matrix has a row for each node of the first mode, and edges, not arcs."""
        height, width = self.first_mode or self.size, self.size - self.first_mode
        cells = [(at, cell) for at, row in rows for cell in row]  # a long row may be wrapped
        check_declared(self.source, line, height * width, len(cells))
        for k, (at, cell) in enumerate(cells):
            if weight := number(self.source, at, cell):
                u, v = divmod(k, width)
                self.links.append(
                    (u, self.first_mode + v, {"weight": weight}, bool(self.first_mode))
                )

    def add_links(self, section: str, relation: str, line: int, cells: list[str]) -> None:
        if prefix := re.fullmatch(r"(\d+):(\d*)", cells[0]):
            relation, cells = prefix[1], [*filter(None, [prefix[2]]), *cells[1:]]
        self.relations.add(relation)
        timed = [k for k, cell in enumerate(cells) if cell.startswith("[")]
        self.timed |= bool(timed)
        cells, listed = cells[: timed[0]] if timed else cells, section.endswith("list")
        if len(cells) < 2 - listed:
            raise unexpected(self.source, line, cells, "two node numbers")
        u, *others = (self.node(line, cell) for cell in (cells if listed else cells[:2]))
        weighted = not (listed or len(cells) == 2 or cells[2].isalpha())
        data = {"weight": number(self.source, line, cells[2])} if weighted else {}
        self.links += [(u, v, dict(data), section.startswith("*edges")) for v in others]

    def listing(self) -> Listing:
        """Nodes go by their names if all differ, and otherwise by their numbers."""
        texts = [self.names.get(k, str(k + 1)) for k in range(self.size)]
        labels: list[Hashable] = list(read_labels(texts, distinct=True).values())
        if len(labels) < self.size:
            self.source.notice(None, "some nodes share a name, so all go by their numbers.")
            labels = list(range(1, self.size + 1))
        if len(self.relations) > 1:
            self.source.notice(None, f"the relations {brief(sorted(self.relations))} were merged.")
        if self.timed:
            self.source.notice(None, "the times at which links exist were ignored.")
        nodes: list[Data] = [{} for _ in labels]
        for name, cells in self.columns.items():
            for data, cell in zip(nodes, cells, strict=True):
                value = parse(cell)
                data[name] = (
                    cell if value is None else int(value) if value.denominator == 1 else value
                )
        ends = np.array([link[:2] for link in self.links], dtype=np.intp).reshape(-1, 2)
        two_way = np.array([link[3] for link in self.links], dtype=bool)
        data_of_links = [link[2] for link in self.links]
        return Listing(labels, ends, None, data_of_links, not two_way.all(), two_way, nodes)


def _sections(source: Source, text: str) -> list[tuple[int, list[str], list[_Row]]]:
    sections: list[tuple[int, list[str], list[_Row]]] = []
    for line, cells in lines_of(text, "%"):
        if cells[0].startswith("*"):
            sections.append((line, [cells[0].lower(), *cells[1:]], []))
        elif sections:
            sections[-1][2].append((line, cells))
        elif cells[0].isdigit():
            raise unexpected(source, line, cells, "*Network or *Vertices")
        else:
            source.notice(line, f"{brief(' '.join(cells))} was taken as a title.")
    return sections


def read(source: Source, text: str) -> list[Listing]:
    """Each network. A partition or vector becomes an attribute of the one of its size."""
    networks: list[_Network] = []
    columns: list[tuple[str, list[str]]] = []
    owner = ["*network"]  # the part of a project to which the next *Vertices belongs
    for line, (section, *rest), rows in _sections(source, text):
        if section in ("*network", *_BY_NODE, *_OTHER):
            owner = [section, *rest]
            if section in _OTHER or rows:
                source.notice(line, f"the {section[1:]} {brief(' '.join(rest))} was not read.")
        elif owner[0] in _OTHER:
            continue
        elif section == "*vertices" and owner[0] in _BY_NODE:
            columns.append(
                (" ".join(owner[1:]) or owner[0][1:], [c for _, row in rows for c in row])
            )
        elif section == "*vertices":
            size = whole(source, line, "".join(rest[:1]))
            source.check_nodes(line, size + sum(network.size for network in networks))
            mode = (
                whole(source, line, rest[1], range(size + 1))
                if rest[1:] and rest[1].isdigit()
                else 0
            )
            networks.append(network := _Network(source, size, mode % max(size, 1)))
            network.names = {network.node(at, row[0]): row[len(row) > 1] for at, row in rows}
        elif section in _LINKS and networks and owner[0] == "*network":
            named = re.match(r":\s*(\d+)", " ".join(rest))
            if section == "*matrix":
                networks[-1].relations.add(named[1] if named else "1")
                networks[-1].add_matrix(line, rows)
                continue
            for row in rows:
                networks[-1].add_links(section, named[1] if named else "1", *row)
        else:
            raise unexpected(
                source, line, [section], "*Vertices, and then *Edges, *Arcs or *Matrix"
            )
    for name, cells in columns:
        owners = [network for network in networks if network.size == len(cells)]
        if len(owners) == 1:
            owners[0].columns[name] = cells
        else:
            source.notice(None, f"{brief(name)} belongs to no single network, and was not read.")
    return [network.listing() for network in networks]
