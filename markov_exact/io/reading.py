"""From a path to listings: the one table of formats, which serves graphs and chains alike."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from ..core.choices import FORMATS
from ..core.errors import MarkovExactError, brief, check_choice
from .formats import arrays, excel, gml, json_text, lists, markup, matrix_market, pajek, prism
from .formats.graph6 import looks_like_graph6, read_graph6
from .listing import Listing, Purpose
from .packing import Content, open_stream, read_content
from .recognise import binary_format, text_format
from .source import MAX_BYTES, Source
from .tables.classify import read_table
from .tables.rows import read_rows

_SEPARATOR = re.compile(r"\s*[,;|/]\s*|\s+")
Found = Listing | Iterable[Listing | MarkovExactError]


@dataclass(frozen=True)
class _File:
    content: Content
    format: str | None  # as asked for, or as recognised; None for a table of unknown layout
    purpose: Purpose
    text: str = ""

    @property
    def source(self) -> Source:
        return self.content.source


def _table(file: _File) -> Listing:
    source, text, format = file.source, file.text, file.format
    if format == "bipartite" and matrix_market.BANNER.match(text):
        return matrix_market.read(source, text, two_mode=True)
    konect = re.match(r"%\s*(sym|asym|bip)\b", text)
    if konect and format == "bipartite":
        format = "bipartite edges"
    listing = read_table(read_rows(source, text), format, file.purpose)
    if konect:
        listing.directed = konect[1] == "asym"
    elif snap := re.match(r"#\s*(Un)?[Dd]irected graph", text):
        listing.directed = None if snap[1] else True  # its undirected files may list both
    return listing


def _of_text(read: Callable[[Source, str], Found]) -> Callable[[_File], Found]:
    return lambda file: read(file.source, file.text)


def _of_arrays(kind: str) -> Callable[[_File], Found]:
    return lambda file: arrays.read(file.content, kind, file.format, file.purpose)


# A reader for each of `FORMATS`. A binary file's ``format`` is the layout of its table.
READERS: dict[str, Callable[[_File], Found]] = {
    **dict.fromkeys(("edges", "matrix", "bipartite", "adjlist"), _table),
    "mtx": _of_text(matrix_market.read),
    "gml": _of_text(gml.read),
    "graphml": _of_text(markup.read_graphml),
    "gexf": _of_text(markup.read_gexf),
    "pajek": _of_text(pajek.read),
    "metis": _of_text(lists.read_metis),
    "dimacs": _of_text(lists.read_dimacs),
    "sif": _of_text(lists.read_sif),
    "drn": _of_text(prism.read_drn),
    "graph6": lambda file: read_graph6(file.source, file.text.encode().split(b"\n")),
    "tra": lambda file: prism.read_transitions(file.content, file.text),
    "json": lambda file: json_text.read(file.source, file.text, file.purpose),
    "xlsx": lambda file: read_table(excel.read(file.content), file.format, file.purpose),
    **{kind: _of_arrays(kind) for kind in ("npy", "npz", "mat")},
}
_BINARY = ("xlsx", "npy", "npz", "mat")


class TextOptions(TypedDict, total=False):
    """What settles an ambiguous file. Each is found from the file if it is left out."""

    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    skip: int
    comments: str | None
    columns: Sequence[int] | None
    member: str | None


def _read(content: Content, format: str | None, purpose: Purpose) -> Found:
    if (binary := binary_format(content)) is not None:
        return READERS[binary](_File(content, None if format == binary else format, purpose))
    if format in _BINARY:
        raise content.source.error(None, f"this is no .{format} file. Leave the format out.")
    text = content.source.text(content.data)
    format = format or text_format(content.source, text)
    return READERS[format or "matrix"](_File(content, format, purpose, text))


def _report_twins(source: Source, listing: Listing) -> None:
    """Point out a label that is another in disguise, or a list of others in one cell."""
    if isinstance(listing.nodes, range) or str not in set(map(type, listing.nodes)):
        return
    labels = dict.fromkeys(label for label in listing.nodes if isinstance(label, str))
    seen: dict[str, str] = {}
    for label in labels:
        bare = unicodedata.normalize("NFKC", label).casefold().strip(".,;: ") or label
        if (twin := seen.setdefault(bare, label)) != label:
            how = "case" if twin.casefold() == label.casefold() else "case, width or punctuation"
            source.notice(
                None, f"{brief(twin)} and {brief(label)} differ only in {how}, and were kept apart."
            )
            break
    for label in filter(_SEPARATOR.search, labels):
        if all(part in labels for part in _SEPARATOR.split(label)):
            source.notice(
                None,
                f"{brief(label)} was read as one label, though its parts are labels too. If it "
                "lists several, give each its own cell.",
            )
            break


def listings(
    source: Source,
    format: str | None,
    purpose: Purpose,
    read_lines: Callable[[Source, Iterable[bytes]], Iterator[Any]] = read_graph6,
) -> Iterator[Listing | MarkovExactError]:
    """What each graph of the file lists. A faulty line of graph6 gives its error, and no stop.

    ``read_lines`` reads a plain stream of graph6.
    """
    if format is not None:
        check_choice("format", format, FORMATS)
    with open_stream(source) as stream:
        first, end, _ = stream.peek(1 << 16).partition(b"\n")
        piped = source.path == "-"
        plain = format == "graph6" or (not format and (piped or source.suffix in (".g6", ".s6")))
        if plain and end and looks_like_graph6(first) and (not piped or len(first.strip()) > 1):
            # A stream has no limit as a whole.
            yield from read_lines(source, iter(lambda: stream.readline(MAX_BYTES), b""))
            return
        content = read_content(source, stream)
    found = _read(content, format, purpose)
    for listing in [found] if isinstance(found, Listing) else found:
        if isinstance(listing, Listing):
            _report_twins(source, listing)
        yield listing
