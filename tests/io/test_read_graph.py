import bz2
import contextlib
import gzip
import lzma
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from strategies import connected_graphs

import markov_exact as mx
from markov_exact.io import source

quietly = pytest.mark.filterwarnings("ignore::markov_exact.FileNotice")
CITIES = "Source,Target,Weight\nZürich,Genève,1.5\nGenève,New York,1250.25\n"
CITY_EDGES = {("Zürich", "Genève"): 1.5, ("Genève", "New York"): 1250.25}
PATH = {(0, 1): None, (1, 2): None}


def edges(graph):
    return {frozenset((u, v)): w for u, v, w in graph.edges(data="weight")}


def assert_edges(graph, expected):
    assert edges(graph) == {frozenset(edge): w for edge, w in expected.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Source;Target;Weight\na;b;1,5\nb;c;2", {"ab": Fraction(3, 2), "bc": 2}),
        ("0 1 {}\n1 2 {'weight': 2, 'c': 'x, y'}", {(0, 1): None, (1, 2): 2}),
        ("0 1 {'weight': np.float64(0.5)}", {(0, 1): 0.5}),
        ("(0, 0) (0, 1) {}", {("(0, 0)", "(0, 1)"): None}),
        (
            "New York,Boston\nBoston,Salem",
            {("New York", "Boston"): None, ("Boston", "Salem"): None},
        ),
        ('"New York" Boston 1/3', {("New York", "Boston"): Fraction(1, 3)}),
        ('"Doe, J",b\nb,c', {("Doe, J", "b"): None, "bc": None}),
        ("a b 1,5\nb c 2,5", {"ab": 1.5, "bc": 2.5}),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0", {"ab": 1, "bc": 1}),
        (",c,a,b\na,,,1\nb,2,1,\nc,,,2", {"ab": 1, "bc": 2}),
        ('"a" "b"\n"a" 0 2\n"b" 2 0', {"ab": 2}),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0", {"ab": 1, "bc": 1}),
        (",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0", {(0, 1): 1, (1, 2): 1}),
        ("0 1 0\n1 0 1\n0 1 0", {(0, 1): 1, (1, 2): 1}),
        ("0 1 5\n1 2 3\n2 0 4", {(0, 1): 5, (1, 2): 3, (0, 2): 4}),
        ("0 1\n1 2", PATH),
        ("# Nodes: 3\n# FromNodeId\tToNodeId\n0\t1\n#5 6\n1 2 # last", PATH),
        ("% sym unweighted\n% 2 3 3\n0 1 \n1\t2", PATH),
        ("0.000e+00 1.000e+00\n1.000e+00 2.000e+00", PATH),
        (",source,target\n0,0,1\n1,1,2", PATH),
        ("Id,Target,Type,Source,Weight\n7,b,Undirected,a,2.0", {"ab": 2}),
        ("07 7\n7 8", {("07", "7"): None, ("7", "8"): None}),
        ("source target\ntarget x", {("source", "target"): None, ("target", "x"): None}),
        (
            "%MatrixMarket matrix coordinate pattern symmetric \n3 3 2\n2 1\n3 2",
            {(1, 2): None, (2, 3): None},
        ),
        ("*Vertices 3\n*Edges\n1 2 2\n*Edgeslist\n3 2", {(1, 2): 2, (2, 3): None}),
        ("graph [ node [id 0] node [id 1] edge [source 0 target 1 weight 1e-05] ]", {(0, 1): 1e-5}),
        ("Bg\n", PATH),
    ],
)
def test_forms_that_need_no_notice(file, content, expected):
    assert_edges(mx.read_graph(file(content)), expected)


@pytest.mark.parametrize(
    ("content", "expected", "notice"),
    [
        (
            "a#1 b\nc d#1\nc d#2",
            {("a#1", "b"): None, ("c", "d#1"): None, ("c", "d#2"): None},
            "line 1.*header=True",
        ),
        ("0 1\n1 0\n1 2\n2 1", PATH, "both directions: 2.*--directed"),
        ("0 1\n1 1\n1 2\n5 5", PATH, "self-loops: 2.*--loops"),
        (
            "a b 1\na b 2\nb c 1\nc d 1",
            {"ab": 3, "bc": 1, "cd": 1},
            "repeated edges: 1.*--multigraph",
        ),
        ("Person Friend\n0 1\n1 2", PATH, "line 1.*title or header"),
        ("My survey of 2024\n\n0 1\n1 2", PATH, "line 1.*title or header"),
        ("A title, with a comma\n\n" + CITIES, CITY_EDGES, "line 1.*title"),
        (CITIES.encode("cp1252"), CITY_EDGES, "line 2.*Windows-1252.*--encoding"),
        ("Bg\nBw\n", PATH, "several graphs"),
    ],
)
def test_what_is_assumed_is_reported(file, content, expected, notice):
    with pytest.warns(mx.FileNotice, match=notice):
        assert_edges(mx.read_graph(file(content)), expected)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CITIES.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        gzip.compress(CITIES.encode(), mtime=0),
        *(module.compress(CITIES.encode()) for module in (bz2, lzma)),
        CITIES.replace("\n", "\r\n"),
        CITIES.replace("\n", "\r"),
        CITIES.replace("\n", ",,\n,,\n\n"),
        CITIES.replace(",", "\t"),
        CITIES.replace(",", " , "),
        CITIES.replace("Source,Target", "FROM,to_node"),
        CITIES.replace("ü", "u\N{COMBINING DIAERESIS}"),
        CITIES.replace("1250.25", '"1,250.25"'),
        "sep=;\n" + CITIES.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    ],
)
def test_a_file_as_people_save_it(file, content):
    assert_edges(mx.read_graph(file(content)), CITY_EDGES)


@quietly
@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("a;b;1,234", "line 1.*--decimal", {"decimal": ","}, {"ab": 1.234}),
        ("a;b;1.234", "line 1.*--decimal", {"decimal": ","}, {"ab": 1234}),
        (
            "a #b\n#b c",
            "line 2.*--comments",
            {"comments": ""},
            {("a", "#b"): None, ("#b", "c"): None},
        ),
        (
            "0 1 2\n2 0 3\n1 4 0",
            "line 1.*--format",
            {"format": "edges"},
            {(0, 1): 2, (0, 2): 3, (1, 4): 0},
        ),
        ("a,b,friend\nb,c,foe", "line 1.*--columns", {"columns": (1, 2)}, {"ab": None, "bc": None}),
        ("0 1\n1 2\n2", "line 3.*adjlist", {"format": "adjlist"}, PATH),
        ("ť,a".encode("cp1250"), "line 1.*--encoding", {"encoding": "cp1250"}, {"ťa": None}),
        ("0:1\n1:2", "line 1.*--delimiter", {"delimiter": ":"}, PATH),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    file, content, message, options, expected
):
    with pytest.raises(mx.InputError, match=message):
        mx.read_graph(file(content))
    assert_edges(mx.read_graph(file(content), **options), expected)


@quietly
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("0 1 NaN\n1 2 3", "line 1: 'NaN'"),
        ("from,to,weight\na,b,#DIV/0!", "line 2: '#DIV/0!'"),
        ("from,to,weight\na,b,1,5", "line 2: 4 fields"),
        ("a;b;1.5\nb;c;2,5", "line 2: '2,5'"),
        (
            ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\nTotal,1,2,7",
            "line 1: this looks like a matrix.*margin",
        ),
        ("0 1 0 0 1\n1 0 1 0 0", "no square"),
        ("0 1 {'weight': __import__('os').getpid()}", "plain values"),
        ("é,b\n".encode() + b"\xff,c", "line 2: this is not UTF-8"),
        (gzip.compress(CITIES.encode(), mtime=0)[:-9], "cannot be read"),
        (b"PK\x03\x04", "Excel"),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1",
            "2 entries are declared, and 1",
        ),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 3 1", "line 3.*from 1 to 2"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 0", "square"),
        ("% bip unweighted\n1 1", "bipartite"),
        ("graph [ node [", "not valid GML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', "entity"),
    ],
)
def test_faulty_files(file, content, message):
    with pytest.raises(mx.InputError, match=message):
        mx.read_graph(file(content))


def test_a_missing_file(tmp_path):
    with pytest.raises(mx.InputError, match="No such file"):
        mx.read_graph(tmp_path / "absent")


@pytest.mark.parametrize(
    "content",
    [
        "%%MatrixMarket matrix coordinate pattern general\n9999999999 9999999999 0",
        "*Vertices 9999999999",
        ":~~~~~~~~\n",
        *(module.compress(b"0 1\n" * 2**19) for module in (gzip, bz2)),
    ],
    ids=["mtx", "pajek", "sparse6", "gzip", "bzip2"],
)
def test_size_limits(file, content, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(mx.TooLargeError, match="limit"):
        mx.read_graph(file(content))


@pytest.mark.filterwarnings("error")
def test_options_keep_directions_repeats_and_loops(file):
    graph = mx.read_graph(file("0 1\n0 1\n1 0\n1 1"), directed=True, multigraph=True, loops=True)
    assert sorted(graph.edges()) == [(0, 1), (0, 1), (1, 0), (1, 1)]


def test_gml_with_a_repeated_edge(file):
    text = (
        'graph [ node [id 0 label "é"] node [id 1 label "b"]'
        + " edge [source 0 target 1]" * 2
        + "]"
    )
    with pytest.warns(mx.FileNotice, match="repeated edges: 1"):
        assert list(mx.read_graph(file(text)).edges) == [("é", "b")]


WRITERS = {
    "g.edges": nx.write_edgelist,
    "g.txt.gz": nx.write_weighted_edgelist,
    "g.gml": nx.write_gml,
    "g.graphml": nx.write_graphml,
    "g.net": nx.write_pajek,
    "list.csv": lambda g, path: nx.to_pandas_edgelist(g).to_csv(path),
    "table.csv": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, sep=";", decimal=","),
    "matrix.txt": lambda g, path: np.savetxt(path, nx.to_numpy_array(g)),
    "sparse.mtx": lambda g, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(g)),
    "dense.mtx": lambda g, path: scipy.io.mmwrite(path, nx.to_numpy_array(g)),
}


@pytest.mark.parametrize("name", WRITERS)
@given(graph=connected_graphs(least=5), data=st.data())
def test_what_other_tools_write(tmp_path_factory, name, graph, data):
    for edge in graph.edges:
        graph.edges[edge]["weight"] = data.draw(st.sampled_from([1.0, 2.5, 0.125, 1e-7]))
    WRITERS[name](graph, path := tmp_path_factory.mktemp("files") / name)
    shift = name.endswith("mtx")
    assert_edges(
        mx.read_graph(path), {(u + shift, v + shift): w for u, v, w in graph.edges(data="weight")}
    )


@given(graphs=st.lists(connected_graphs(), min_size=1, max_size=3))
def test_streams_of_graphs(tmp_path_factory, graphs):
    for name, encode in [("a.g6", nx.to_graph6_bytes), ("b", nx.to_sparse6_bytes)]:
        (path := tmp_path_factory.mktemp("files") / name).write_bytes(b"".join(map(encode, graphs)))
        assert list(map(edges, mx.read_graphs(path))) == list(map(edges, graphs))
        assert edges(mx.read_graph(path, index=len(graphs) - 1)) == edges(graphs[-1])


PIECES = [
    *'01 2ab,;\t\n\n"#%.-{}:[]',
    "1.5",
    "source",
    "target",
    "*Vertices 2\n",
    "*Edges\n",
    "graph [",
]


@given(text=st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_is_read_or_refused_clearly(tmp_path_factory, text):
    (path := tmp_path_factory.mktemp("files") / "any").write_text(text)
    for read in (mx.read_graph, mx.read_chain):
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(mx.MarkovExactError):
            assert len(read(path)) > 0
