"""Files whose plain reading must win, and files in which something is left over."""

import json
import random
import warnings
from fractions import Fraction

import networkx as nx
import pytest

import markov_exact as mx

COUNTS = ["8,1,1", "2,5,3", "1,2,7"]
SHARES = [".8,.1,.1", ".2,.5,.3", ".1,.2,.7"]
NAMES = ["sand", "silt", "clay"]


def heard(read, path, **options):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        return read(path, **options), " ".join(str(notice.message) for notice in notices)


def matrix(rows, top=",sand,silt,clay", names=NAMES, ends=("", "", "")):
    lines = (f"{name},{row}{end}" for name, row, end in zip(names, rows, ends, strict=True))
    return "\n".join([top, *lines]) + "\n"


def edges(graph):
    return {frozenset((u, v)): w for u, v, w in graph.edges(data="weight")}


@pytest.mark.filterwarnings("ignore::markov_exact.FileNotice")
@pytest.mark.parametrize("seed", range(150))
def test_what_networkx_writes_comes_back(seed, tmp_path):
    rng = random.Random(seed)
    n = rng.randint(6, 14)
    graph = [
        nx.star_graph(n),
        nx.random_labeled_tree(n, seed=seed),
        nx.gnm_random_graph(n, 2 * n, seed=seed),
        nx.relabel_nodes(nx.complete_bipartite_graph(n, 3), lambda k: (k + 4) % (n + 4)),
        nx.cycle_graph(n),
    ][seed % 5]
    for *_, data in graph.edges(data=True):
        data["weight"] = rng.randint(1, 3 if seed % 5 == 3 else n)
    nx.write_weighted_edgelist(graph, path := tmp_path / "a.txt")
    assert edges(mx.read_graph(path)) == edges(graph)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,h,w\n1,2,4\n2,3,6\n3,4,8\n4,1,3", {(1, 2): 4, (2, 3): 6, (3, 4): 8, (1, 4): 3}),
        ("from,to,weight\na,b,2\nb,a,2\nb,c,2\nc,b,3", {("a", "b"): 4, ("b", "c"): 5}),
        ("from,to,weight\na,b,2\nb,a,2\nb,c,3\nc,b,3", {("a", "b"): 2, ("b", "c"): 3}),
        ("id,from,to,w\n1,a,b,2\n2,b,a,2\n3,b,c,3", {("a", "b"): 2, ("b", "c"): 3}),
        ("bus,stop1,stop2\n7,1,2\n7,2,3\n9,3,4", dict.fromkeys([(1, 2), (2, 3), (3, 4)])),
        ("year,host,guest\n1990,p,q\n1990,q,r\n1991,r,p", dict.fromkeys(["pq", "qr", "rp"])),
    ],
)
def test_ends_and_weights(file, text, expected):
    graph, _ = heard(mx.read_graph, file(text), header=True)
    assert edges(graph) == {frozenset(pair): weight for pair, weight in expected.items()}


def test_only_the_columns_that_differ_are_added(file):
    text = "from,to,cars,km\na,b,7,3\nb,a,2,3\nb,c,4,5\nc,b,4,5\nc,d,1,2"
    graph, notices = heard(mx.read_graph, file(text))
    assert [(d["cars"], d["km"]) for *_, d in graph.edges(data=True)] == [(9, 3), (8, 5), (1, 2)]
    assert "'cars'" in notices


def test_a_header_above_lists_of_neighbours(file):
    path = file("town borders\np q r\nq p\nr p")
    assert sorted(mx.read_graph(path, format="adjlist", header=True)) == ["p", "q", "r"]
    assert "--header" in heard(mx.read_graph, path, format="adjlist")[1]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('from,to\np,"q; r"\nq,r\nr,p', "'q; r'"),
        (matrix(["0,3,-1", "3,0,2", "-1,2,0"]), "negative"),
        ("from,to,weight\np,q,1\nq,r,0\nr,s,2", "weight 0"),
        ("from,to\np,q\nq,r\nr,p.", "'p' and 'p.'"),
        ("from,to\nP1,q\nq,r\nr,\uff30\uff11", "'P1' and"),
        ("from,to,weight\np,q,1\nq,r,2\nr,s,2\nSum,all,5", "('Sum', 'all')"),
        ("".join(f"0 {k} {k % 9 + 1}\n" for k in range(1, 10)), "--columns 2,3"),
    ],
)
def test_what_is_odd_in_a_graph_is_named(file, text, named):
    assert named in heard(mx.read_graph, file(text))[1]


def test_labels_that_are_no_twins(file):
    text = 'from,to\nC,C++\nC++,C#\nC#,A\nA,A-\nA-,"Lee, A"\n"Lee, A",Total\nTotal,C'
    graph, notices = heard(mx.read_graph, file(text))
    assert (len(graph), notices) == (7, "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2001,p,q\n2001,q,r\n2002,r,p\n2002,r,s", "--columns 2,3"),
        ("site,a,b,c\n1,2,3,4\n2,1,,\n3,1,4,\n4,1,3,", "adjlist"),
        ("p,q,r,who\n0,2,5,p\n2,0,1,q\n5,1,0,r", "last column"),
    ],
)
def test_a_graph_with_a_rival_reading_is_refused(file, text, message):
    with pytest.raises(mx.InputError, match=message):
        mx.read_graph(file(text))


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8,1,1,10\n2,5,3,10\n1,2,7,10\n11,8,11,30", "totals"),
        (matrix(COUNTS, "soil,sand,silt,clay,", ends=[",10"] * 3), "totals"),
        (matrix(COUNTS, ends=[",10"] * 3) + ",11,8,11,30", "totals"),
        (matrix(SHARES, ends=[",,wet year", "", ""]), "'wet year'"),
        (matrix(SHARES, names=["Coarse\nsand", "Fine\nsilt", "clay"]), "'Coarse'"),
        (matrix(SHARES, names=["sand", "", "clay"]), "line 3.*blank"),
        (matrix(SHARES, ",sand,,clay"), "column is blank"),
        (matrix(SHARES) + "\n" + matrix(SHARES), "second matrix"),
        ("\n".join([*SHARES, "", *SHARES]), "may be matrices"),
        (json.dumps({k: {"p": {"p": 0.5, "q": 0.5}, "q": {"p": 1}} for k in "xy"}), "--member x"),
    ],
)
def test_what_is_left_over_round_a_chain_is_named(file, text, message, normalize):
    with pytest.raises(mx.InputError, match=message):
        mx.read_chain(file(text), normalize=normalize)


def test_blocks_of_counts_and_blocks_of_links(file):
    with pytest.raises(mx.InputError, match="may be matrices"):
        mx.read_chain(file("\n".join([*COUNTS, "", *COUNTS])), normalize=True)
    blocks = ("".join(f"{i} {j} {j}\n" for j in (1, 2, 3)) for i in (1, 2, 3))
    assert mx.read_chain(file("\n".join(blocks)), normalize=True)[2, 3] == Fraction(1, 2)


@pytest.mark.parametrize("repeated", [False, True])
def test_banners_are_set_aside(file, repeated):
    top = ",,Later" + ",Later" * 2 * repeated + "\n,,sand,silt,clay"
    names = [f"{'Earlier' * (repeated or not k)},{name}" for k, name in enumerate(NAMES)]
    chain, notices = heard(mx.read_chain, file(matrix(SHARES, top, names)))
    assert (list(chain.states), chain["silt", "clay"]) == (NAMES, Fraction(3, 10))
    assert "Earlier" in notices


def test_a_column_that_parts_several_chains(file):
    path = file("state,plan,next,p\nu,x,u,.5\nu,x,v,.5\nu,y,v,1\nv,x,v,1\nv,y,u,1")
    with pytest.raises(mx.InputError, match="'plan'") as error:
        mx.read_chain(path)
    assert "normalize" not in str(error.value)
    assert "'plan'" in heard(mx.read_chain, path, normalize=True)[1]


def test_a_row_of_two_merged_grades(file):
    chain, notices = heard(mx.read_chain, file(",B,C,out\nB,.5,.5,0\nC/D,0,.5,.5"))
    assert chain.hitting_times("out", exact=True)["B"] == 4
    assert "'C/D'" in notices


def test_significant_digits_are_rounding(file):
    with pytest.raises(mx.InputError, match=r"rounding.*--normalize"):
        mx.read_chain(file(matrix(["0.333333," * 2 + "0.333333", "0.0123457,0.987654,0", "0,0,1"])))


@pytest.mark.parametrize(
    "chain",
    [
        {"p": {"p": 0.75, "q": 0.25}, "q": {"p": 1}},
        {"states": ["p", "q"], "matrix": [[0.75, 0.25], [1, 0]]},
    ],
)
def test_one_of_several_chains_in_json(file, chain):
    path = file(json.dumps({"x": {"p": {"q": 1}, "q": {"p": 1}}, "y": chain}))
    assert mx.read_chain(path, member="y")["p", "q"] == Fraction(1, 4)


@pytest.mark.parametrize("more", [{}, {"end": {}}])
def test_a_state_without_a_row_is_told_how_to_absorb(more):
    with pytest.raises(mx.InputError, match="If it absorbs"):
        mx.MarkovChain({"p": {"p": 0.5, "end": 0.5}} | more)


def test_json_rows_and_columns_that_differ(file):
    rows = {i: {j: int(j == i + 1) for j in (2, 3, 4)} for i in (1, 2, 3)}
    assert list(heard(mx.read_chain, file(json.dumps(rows)))[0].states) == [1, 2, 3, 4]
    rows = {i: {"A": 0.5, "b": 0.5} for i in "ab"}
    assert (
        "['a'] were matched with the columns ['A']"
        in heard(mx.read_chain, file(json.dumps(rows)))[1]
    )


@pytest.mark.parametrize("name", ["resistance", "Length (km)", "cost_eur", "DISTANCE"])
def test_a_resistance_is_no_conductance(name):
    with pytest.warns(mx.InputNotice, match="conductance"):
        mx.effective_resistances(nx.Graph([(0, 1, {name: 2})]), weight=name)
