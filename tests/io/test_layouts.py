"""Tables as programs write them come back as what was written, or are refused."""

import csv
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, event, given
from hypothesis import strategies as st
from strategies import connected_graphs

import markov_exact as mx
from markov_exact.io.tables import bulk

pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")
NAMES = ["ann", "bob", "cy", "New York", "eve", "flo", "gus", "hal", "ida"]


def as_r(frame, path, sep=",", decimal=".", corner=True):
    """write.csv, write.csv2 and write.table: names in quotes, and rows counted from 1."""
    frame = frame.copy()
    if isinstance(frame.index, pd.RangeIndex):
        frame.index += 1
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = [f"V{k + 1}" for k in frame.columns]

    def cell(x):
        return f'"{x}"' if isinstance(x, str) else f"{x:.15g}".replace(".", decimal)

    rows = [[""] * corner + list(map(str, frame.columns))]
    rows += [[str(k), *row] for k, row in zip(frame.index, frame.to_numpy(object), strict=True)]
    path.write_text("".join(sep.join(map(cell, row)) + "\n" for row in rows))


def with_totals(frame):
    frame = frame.assign(Total=frame.sum(axis=1))
    return pd.concat([frame, frame.sum().to_frame("Total").T])


WRITERS = {
    "write.csv": as_r,
    "write.csv2": lambda frame, path: as_r(frame, path, ";", ","),
    "write.table": lambda frame, path: as_r(frame, path, " ", corner=False),
    "pandas": lambda frame, path: frame.to_csv(path),
    "pandas, no index": lambda frame, path: frame.to_csv(path, index=False),
    "quoted tabs": lambda frame, path: frame.to_csv(path, sep="\t", quoting=csv.QUOTE_ALL),
    "xlsx": lambda frame, path: frame.to_excel(path.open("wb"), engine="openpyxl"),
}
SQUARES = {
    "numpy": lambda frame, path: np.savetxt(path, frame.to_numpy()),
    "gephi": lambda frame, path: frame.to_csv(path, sep=";"),
    "totals": lambda frame, path: with_totals(frame).to_csv(path),
    "blanks": lambda frame, path: frame.replace(0, np.nan).to_csv(path),
    "shuffled": lambda frame, path: frame.iloc[:, ::-1].to_csv(path),
    "json": lambda frame, path: frame.to_json(path, orient="split", double_precision=15),
}


def attempt(read, n):
    """What was read; or None if the file was refused, which only a small one may be."""
    try:
        return read()
    except mx.InputError:
        event("refused")
        if n > 5:
            raise
        return None


def weighted(data, graph):
    weights = data.draw(st.sampled_from([[1], [1, 2, 3], [0.5, 2.25, 7]]))
    nx.set_edge_attributes(
        graph, {e: data.draw(st.sampled_from(weights)) for e in graph.edges}, "weight"
    )
    return graph


@pytest.mark.parametrize("name", [*WRITERS, *SQUARES])
@given(graph=connected_graphs(most=8), named=st.booleans(), data=st.data())
def test_adjacency_matrices(tmp_path_factory, name, graph, named, data):
    matrix, n = nx.to_numpy_array(weighted(data, graph)), len(graph)
    matrix = matrix.astype(int) if (matrix % 1 == 0).all() else matrix
    frame = pd.DataFrame(matrix, *[NAMES[:n]] * 2 * named)
    (WRITERS | SQUARES)[name](frame, path := tmp_path_factory.mktemp("files") / "table")
    if (found := attempt(lambda: mx.read_graph(path), n)) is not None:
        order = NAMES[:n] if named and name != "numpy" else sorted(found)
        assert sorted(found) == sorted(order)
        assert nx.to_numpy_array(found, order).tolist() == matrix.tolist()


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("header", [["source", "target", "weight"], ["from", "to"], ["u", "v"]])
@given(
    graph=connected_graphs(most=8),
    labels=st.sampled_from([NAMES, range(9), range(1, 10)]),
    data=st.data(),
)
def test_lists_of_links(tmp_path_factory, name, header, graph, labels, data):
    graph = nx.relabel_nodes(weighted(data, graph), dict(enumerate(labels)))
    rows = [row[: len(header)] for row in graph.edges(data="weight")]
    # Above a single link between names, u and v are as well a link themselves.
    assume(len(rows) > 1 or header != ["u", "v"] or labels is not NAMES)
    WRITERS[name](
        pd.DataFrame(rows, columns=header), path := tmp_path_factory.mktemp("files") / "table"
    )
    if (found := attempt(lambda: mx.read_graph(path), len(graph))) is not None:
        expected = {frozenset(row[:2]): row[2] if row[2:] else None for row in rows}
        assert {frozenset((u, v)): w for u, v, w in found.edges(data="weight")} == expected


def listed(frame, path):
    frame.stack().loc[lambda x: x > 0].rename_axis(["from", "to"]).rename("p").to_csv(path)


def crosstab(frame, path):
    steps = frame.stack()
    steps = steps.index.repeat((8 * steps).astype(int)).to_frame(index=False, name=["now", "next"])
    pd.crosstab(steps["now"], steps["next"], normalize="index").to_csv(path)


CHAINS = WRITERS | SQUARES | {"list": listed, "crosstab": crosstab}


@pytest.mark.parametrize("name", CHAINS)
@given(n=st.integers(2, 8), named=st.booleans(), data=st.data())
def test_chains(tmp_path_factory, name, n, named, data):
    steps = st.lists(st.integers(0, n - 1), min_size=8, max_size=8)
    matrix = np.array([np.bincount(data.draw(steps), minlength=n) / 8 for _ in range(n)])
    frame = pd.DataFrame(matrix, *[NAMES[:n]] * 2 * named)
    CHAINS[name](frame, path := tmp_path_factory.mktemp("files") / "table")
    if (found := attempt(lambda: mx.read_chain(path), n)) is not None:
        states = NAMES[:n] if named and name != "numpy" else sorted(found.states)
        order = [found.states.index(state) for state in states]
        assert len(found) == n
        assert found.to_scipy().toarray()[np.ix_(order, order)].tolist() == matrix.tolist()


@pytest.mark.parametrize(
    ("content", "edges", "notice"),
    [
        ('"","V1","V2","V3"\n"1",0,0,1\n"2",0,0,1\n"3",1,1,0', [(1, 3), (2, 3)], None),
        ("0,1,2\n0,0,1\n0,0,1\n1,1,0", [(0, 2), (1, 2)], None),
        (",x,y,z\n0,0,0,1\n1,0,0,1\n2,1,1,0", ["xz", "yz"], "by position"),
        (",x,y\nx,NA,1\ny,1,NA", ["xy"], None),
        (",x,y\nx,FALSE,TRUE\ny,TRUE,FALSE", ["xy"], None),
        (",k,l\nx,1,0\ny,1,1", ["xk", "yk", "yl"], "different nodes"),
        (",x,y,Gesamt\nx,0,1,1\ny,1,0,1\nGesamt,1,1,2", ["xy"], "totals were dropped"),
        (",x,y,both\nx,0,3,3\ny,3,0,3\nboth,3,3,6", ["xy"], "totals were dropped"),
        ("nr,p,q\n1,7,8\n2,8,9\n3,9,7", [(7, 8), (8, 9), (7, 9)], "count the rows"),
        ("1,x,y\n2,y,z", ["xy", "yz"], "count the rows"),
        ("p,q,years\n1,2,5\n2,3,7\n3,4,1", [(1, 2), (2, 3), (3, 4)], "header"),
        ('Source Target when\nx y "[1, 2]"\ny z "[3, 4]"', ["xy", "yz"], None),
        ("0 1 2 3\n1 0\n2 0\n3 0", [(0, 1), (0, 2), (0, 3)], "both directions"),
        ("from,to\nEva,Max\nMax,EVA", [("Eva", "Max"), ("Max", "EVA")], "only in case"),
    ],
)
def test_kinds_of_table(file, content, edges, notice):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        graph = mx.read_graph(file(content))
    assert set(map(frozenset, graph.edges)) == set(map(frozenset, edges))
    assert notice in str([str(w.message) for w in heard]) if notice else not heard


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 7 8\n2 8 9\n3 9 7", "may count the rows.*--columns 2,3"),
        (",0,1,2,3\n0,1,0,1,0\n1,0,1,1,1", "bipartite"),
        (
            ",a,b,c,d,e\na,0,1,x,0,0\nb,1,0,1,0,0\nc,0,1,0,1,0\nd,0,0,1,0,1\ne,0,0,0,1,0",
            "line 2.*'x'",
        ),
        (",x,y,z\n0,0,0,5\n1,1,0,1\n2,1,1,0", "or a square matrix.*--format matrix"),
    ],
)
def test_doubtful_tables(file, content, message):
    with pytest.raises(mx.InputError, match=message):
        mx.read_graph(file(content))


def test_rows_and_columns_are_matched_by_label(file):
    with pytest.warns(mx.FileNotice, match="absorbing.*'out'"):
        chain = mx.read_chain(file("from,x,y,out\nin,1/2,1/2,0\nx,0,1/3,2/3\ny,1/2,0,1/2"))
    assert chain.hitting_probabilities("y", exact=True)["in"] == Fraction(2, 3)
    with pytest.warns(mx.FileNotice, match="row 'All' and column 'All'"):
        counted = mx.read_chain(file("s,x,y,All\nx,3,1,4\ny,2,2,4\nAll,5,3,8"), normalize=True)
    assert dict(counted.stationary_distributions(exact=True)[0]) == {
        "x": Fraction(2, 3),
        "y": Fraction(1, 3),
    }
    kept = mx.read_chain(file(",x,All\nx,1/2,1/2\nAll,1,0"))
    assert kept.states == ("x", "All")


@given(st.lists(st.from_regex(r"[-+]?[0-9.]{0,19}([eE]-?[0-9]{0,3})?", fullmatch=True), max_size=3))
def test_decimals_in_bulk_are_rounded_as_python_rounds(texts):
    texts = [
        *map(repr, np.random.default_rng(0).lognormal(0, 20, 100).tolist()),
        "5.",
        ".5",
        *texts,
    ]
    assert bulk.plain_decimals(np.array(texts[:102])) is not None
    if (found := bulk.plain_decimals(np.array(texts))) is not None:
        assert found.floats.tolist() == list(map(float, texts))


@pytest.mark.parametrize("line", ["{},{},{}", '"{}","{}",{}', "{}\t{} {} ", "s{};s{};{}"])
@pytest.mark.parametrize("odd", ["", "# a remark\n", "\n"])
def test_long_files_read_as_short_ones_do(file, line, odd):
    rows = [line.format(k, k + 1, 1) + "\n" for k in range(900)]
    chain = mx.read_chain(file("".join([*rows[:700], odd, *rows[700:]])))
    assert chain.hitting_times(chain.states[-1], exact=True)[chain.states[0]] == 900
    with pytest.raises(mx.InputError, match="line 801"):
        mx.read_chain(file("".join([*rows[:800], line.format(800, 801, "1e"), "\n", *rows[801:]])))


@pytest.mark.parametrize("text", ["1e123", "1e12345", "1.23456.7", "123456x", "123456e", ".", "-"])
def test_a_column_of_one_fault_is_not_read_in_bulk(text):
    assert bulk.plain_decimals(np.array([text] * 200)) is None
    assert bulk.plain_decimals(np.array(["123456.789012e-12"] * 200)).floats[0] == 123456.789012e-12
