"""Names a file's format: by what it says of itself, and then by its suffix."""

import re

from .formats import gml, lists, matrix_market
from .formats.arrays import refuse_result
from .formats.graph6 import looks_like_graph6
from .packing import Content, is_document
from .source import Source, option

_BINARY = {b"\x93NUMPY": "npy", b"MATLAB 5": "mat"}
_AS_TABLE = "Save the matrix or the list of links as CSV."
_AS_GRAPHML = "Export it as GraphML, or as a list of links."
_TO_EXPLICIT = "Let PRISM or Storm export its transitions as .tra or .drn."
_RASTER = "Load its cells with numpy.loadtxt, and give the adjacency matrix of their grid."
_UNREAD_BYTES = [
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file", "Save it with save(name, '-v7')."),
    (rb"\x89HDF", "HDF5", _AS_TABLE),
    (rb"\xd0\xcf\x11\xe0", "an old Excel or Office file", "Save it as .xlsx or CSV."),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", _AS_TABLE),
    (rb"RD[ABX]\d\n|[AX]\n\0\0", "an R data file", "Write it with write.csv."),
    (rb"PAR1\x15|ARROW1\0", "Parquet or Arrow", _AS_TABLE),
    (rb"SQLite format 3", "an SQLite database", _AS_TABLE),
    (rb"%PDF-|\x89PNG|\xff\xd8\xff", "a PDF or a picture", _AS_TABLE),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a 7z, RAR or Zstandard archive", "Unpack it."),
]
_UNREAD_TEXT = [
    (
        r"(?i)(strict\s+)?(di)?graph\b[^\n\[{]*\s*\{",
        "Graphviz",
        "Convert it with Graphviz's gv2gml, or with networkx.nx_pydot.read_dot.",
    ),
    (
        r"(?i)dl\b[\s,]*(n[rcm]?\s*=|n\s+\d+\s*$|format\b)",
        "UCINET DL",
        "Export it as Pajek or CSV.",
    ),
    (r"(?i)n(cols|rows)\s+\d+\s+n(cols|rows)\s+\d+\s", "an ESRI raster", _RASTER),
    (r"(?i)north:\s*\S+\s+south:", "a GRASS raster", _RASTER),
    (r"(?i)nodedef>", "GUESS GDF", _AS_GRAPHML),
    (r"(?i)\*(node|tie) data", "NetDraw VNA", _AS_GRAPHML),
    (r"\(tlp\b", "Tulip", _AS_GRAPHML),
    (r"LEDA\.GRAPH", "LEDA", _AS_GRAPHML),
    (r"(>>digraph6<<)?&[?-~]+\s*$", "digraph6", _AS_GRAPHML),
    (r"(?i)<(!doctype )?html", "HTML", "If it is a download page, fetch the file itself."),
    (r'(?s)\{.*"jani-version"', "a JANI model", _TO_EXPLICIT),
    (r"(?s)(dtmc|ctmc|mdp)\b.*\bmodule\s", "a PRISM model", _TO_EXPLICIT),
    (r"(?i).*\n[ \d]+\n[rcp][suhzr][ae] +\d+ +\d+ +\d+", "Harwell-Boeing", "Use the .mtx form."),
]
_MARKS = [
    (r"(?im)^\s*\*vertices\s", "pajek"),
    (r"(?m)^@type:", "drn"),
    (r"\A(c\b.*\s+)*p\s+[a-z]+\s+\d+\s+\d+\s*?(\n|\Z)", "dimacs"),
    (r"\A%\s*a?sym\b", "edges"),
    (r"\A#.*\n# GMT .*\n#", "adjlist"),  # as NetworkX writes it
    (r"(?i)\A(# Transitions \(\w+\)|[dc]tmc\s*\n)", "tra"),
]
_SUFFIXES = {".g6": "graph6", ".s6": "graph6", ".sparse6": "graph6", ".lab": "tra"} | {
    f".{name}": name
    for name in ("adjlist", "mtx", "gml", "graphml", "graph6", "gexf", "sif", "tra", "drn", "metis")
}


def _refuse(source: Source, name: str, remedy: str) -> Exception:
    return source.error(None, f"this is {name}, a format that is not read. {remedy}")


def binary_format(content: Content) -> str | None:
    """The format, if the file is not text."""
    if content.data.startswith(b"PK") and is_document(content.members):
        if "xl/workbook.xml" in content.members:
            return "xlsx"
        if "mimetype" in content.members or "[Content_Types].xml" in content.members:
            raise _refuse(
                content.source, "an OpenDocument or Office file", "Save it as .xlsx or CSV."
            )
        return "npz"
    for pattern, name, remedy in _UNREAD_BYTES:
        if re.match(pattern, content.data):
            raise _refuse(content.source, name, remedy)
    found = (name for magic, name in _BINARY.items() if content.data.startswith(magic))
    return next(
        found, "mat" if content.source.suffix == ".mat" and b"\0" in content.data[:4] else None
    )


def text_format(source: Source, text: str) -> str | None:
    """The format of a text; None for a table, whose layout is still to be found."""
    start = text[:4000].lstrip()
    if matrix_market.BANNER.match(start):
        return "mtx"
    if ',"{""format"": ""markov-exact result' in start.partition("\n")[0]:
        raise refuse_result(source)
    bare = re.sub(r"(?s)\A(\s*(//[^\n]*|#[^\n]*|/\*.*?\*/))*\s*", "", start)
    for pattern, name, remedy in _UNREAD_TEXT:
        if re.match(pattern, bare):
            raise _refuse(source, name, remedy)
    if start.startswith("<") and (root := re.search(r"<(?:[\w.-]+:)?(graphml|gexf)\b", text)):
        return root[1]
    if start.startswith(("<?xml", "<!", "<graph ")):
        raise _refuse(source, "XML, but neither GraphML nor GEXF", _AS_GRAPHML)
    if re.match(r'\{\s*["}]|\[\s*[\[{]', start):
        return "json"
    if gml.START.search(re.sub(r'"[^"]*"', '""', start)):
        return "gml"
    for pattern, name in _MARKS:
        if re.search(pattern, start):
            return name
    if re.match(r"%\s*bip\b", start):
        raise source.error(
            1,
            "KONECT's bipartite files number both sides from 1. To read the sides as different "
            f"nodes, pass {option('format', 'bipartite')}.",
        )
    if (
        start
        and not re.search(r"\S[ \t]+\S", start)
        and looks_like_graph6(text.split(None, 1)[0].encode())
    ):
        return "graph6"
    if source.suffix in _SUFFIXES:
        return _SUFFIXES[source.suffix]
    if source.columns or source.skip or source.header:
        return None
    return "metis" if lists.is_metis(source, text) else "sif" if lists.is_sif(start) else None
