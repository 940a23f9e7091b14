"""From a path to listings: the one table of formats, which serves graphs and chains alike."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypedDict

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

_TEXT_READERS: dict[str, Callable[[Source, str], Listing | Iterable[Listing]]] = {
    "mtx": matrix_market.read,
    "gml": gml.read,
    "graphml": markup.read_graphml,
    "gexf": markup.read_gexf,
    "pajek": pajek.read,
    "metis": lists.read_metis,
    "dimacs": lists.read_dimacs,
    "sif": lists.read_sif,
    "drn": prism.read_drn,
}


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


def _read_text(
    content: Content, format: str | None, purpose: Purpose
) -> Listing | Iterable[Listing | MarkovExactError]:
    source = content.source
    text = source.text(content.data)
    format = format or text_format(source, text)
    if format == "graph6":
        return read_graph6(source, text.encode().split(b"\n"))
    if format == "tra":
        return prism.read_transitions(content, text)
    if format == "json":
        return json_text.read(source, text, purpose)
    if format == "bipartite" and matrix_market.BANNER.match(text):
        return matrix_market.read(source, text, two_mode=True)
    if format in _TEXT_READERS:
        return _TEXT_READERS[format](source, text)
    konect = re.match(r"%\s*(sym|asym|bip)\b", text)
    if konect and format == "bipartite":
        format = "bipartite edges"
    listing = read_table(read_rows(source, text), format, purpose)
    if konect:
        listing.directed = konect[1] == "asym"
    elif snap := re.match(r"#\s*(Un)?[Dd]irected graph", text):
        listing.directed = None if snap[1] else True  # its undirected files may list both
    return listing


def _read(
    content: Content, format: str | None, purpose: Purpose
) -> Listing | Iterable[Listing | MarkovExactError]:
    binary = binary_format(content)
    if binary is None and format in ("xlsx", "npy", "npz", "mat"):
        raise content.source.error(None, f"this is no .{format} file. Leave the format out.")
    if binary == "xlsx":
        return read_table(excel.read(content), None if format == "xlsx" else format, purpose)
    if binary is not None:
        return arrays.read(content, binary, None if format == binary else format, purpose)
    return _read_text(content, format, purpose)


def _report_case(source: Source, listing: Listing) -> None:
    if isinstance(listing.nodes, range) or str not in set(map(type, listing.nodes)):
        return
    seen: dict[str, str] = {}
    for label in listing.nodes:
        if isinstance(label, str) and (twin := seen.setdefault(label.casefold(), label)) != label:
            source.notice(
                None, f"{brief(twin)} and {brief(label)} differ only in case, and were kept apart."
            )
            return


def listings(
    source: Source, format: str | None, purpose: Purpose
) -> Iterator[Listing | MarkovExactError]:
    """What each graph of the file lists. A faulty line of graph6 gives its error, and no stop."""
    if format is not None:
        check_choice("format", format, FORMATS)
    with open_stream(source) as stream:
        first, end, _ = stream.peek(1 << 16).partition(b"\n")
        piped = source.path == "-"
        plain = format == "graph6" or (not format and (piped or source.suffix in (".g6", ".s6")))
        if plain and end and looks_like_graph6(first) and (not piped or len(first.strip()) > 1):
            # A stream has no limit as a whole.
            yield from read_graph6(source, iter(lambda: stream.readline(MAX_BYTES), b""))
            return
        content = read_content(source, stream)
    found = _read(content, format, purpose)
    for listing in [found] if isinstance(found, Listing) else found:
        if isinstance(listing, Listing):
            _report_case(source, listing)
        yield listing
