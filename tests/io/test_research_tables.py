"""Matrices and lists as researchers' files have them: none is misread, and no advice misleads."""

import json
import re
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import markov_exact as mx

ROWS = ["0.6,0.3,0.1", "0.2,0.5,0.3", "0.1,0.1,0.8"]
MATRIX = [[Fraction(cell) for cell in row.split(",")] for row in ROWS]
NAMES = ["Heath", "Moor", "Bog"]


def table(top, left=NAMES, rows=ROWS, right=("",) * 3):
    return "\n".join([top, *(f"{a},{b}{c}" for a, b, c in zip(left, rows, right, strict=True))])


def heard(read, *args, **options):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        return read(*args, **options), " ".join(str(notice.message) for notice in notices)


def entries(chain):
    return [[chain[a, b] for b in chain] for a in chain]


COUNTS = ["60,30,10", "10,25,15", "2,2,16"]
TOTALS = table(",Heath,Moor,Bog,Sum,Lost", rows=COUNTS, right=[",100,40", ",50,25", ",20,4"])
SAME_CHAIN = {
    "abbreviated": (table("cover,Heath,Mr,Bg"), "'Moor', 'Bog'.*'Mr', 'Bg'.*by position"),
    "misspelt": (table(",Haeth,Moor,Bog"), "'Heath'.*'Haeth'"),
    "coded": (table(",C7,C4,C9"), "by position"),
    "prefixed": (table(",To Heath,To Moor,To Bog", [f"From {x}" for x in NAMES]), "by position"),
    "numbered states": (table(",To no 1,To no 2,To no 3", [f"From no {k}" for k in "123"]), "To"),
    "R's names": (table('"","A.","A","A..1"', ['"A+"', '"A"', '"A-"']), "^$"),
    "sample size": (table(",Heath,Moor,Bog,N", right=[",31", ",7", ",250"]), "column 'N'"),
    "loss and gain": (TOTALS + "\nSum,72,57,41,170,\nWon,12,32,25,,", "'Won'.*'Lost'"),
    "period": (table("1990/2005,Heath,Moor,Bog"), "^$"),
    "row numbers": (
        table(",from,Heath,Moor,Bog", [f"{k},{x}" for k, x in enumerate(NAMES)]),
        "number",
    ),
    "title": ("Moves a year,,,,\n" + table(",,Heath,Moor,Bog", [f",{x}" for x in NAMES]), "title"),
    "wrapped corner": (table('"from\nto",Heath,Moor,Bog'), "^$"),
}


@pytest.mark.parametrize("name", SAME_CHAIN)
def test_layouts_of_one_matrix(file, name):
    text, notice = SAME_CHAIN[name]
    chain, notices = heard(mx.read_chain, file(text), normalize=True)
    assert entries(chain) == MATRIX
    assert re.search(notice, notices)


@given(order=st.permutations(range(3)), form=st.sampled_from(["to_{}", "{} 2020", "{:.2}"]))
def test_columns_that_differ_in_form_and_in_order(tmp_path_factory, order, form):
    top = ",".join(["", *(form.format(NAMES[j]) for j in order)])
    rows = [",".join(row.split(",")[j] for j in order) for row in ROWS]
    (path := tmp_path_factory.mktemp("files") / "a.csv").write_text(table(top, rows=rows))
    chain, _ = heard(mx.read_chain, path)
    assert (list(chain), entries(chain)) == (NAMES, MATRIX)


@pytest.mark.parametrize("ends", [("new", "gone"), ("immigrant", "emigrant"), ("S3", "S4")])
def test_a_start_and_an_end_stay_apart_and_are_both_named(file, ends):
    rows = [*ROWS[:2], "0.7,0.2,0.1"]
    text = table(f",Heath,Moor,{ends[1]}", [*NAMES[:2], ends[0]], rows)
    frame = pd.read_csv(file(text), index_col=0)
    for chain, notices in heard(mx.read_chain, file(text)), heard(mx.MarkovChain, frame):
        assert len(chain) == 4
        assert all(repr(label) in notices for label in ends)


def test_a_frame_with_abbreviated_columns_is_refused():
    with pytest.raises(mx.InputError, match=r"'Mr', 'Bg'.*'Moor', 'Bog'"):
        mx.MarkovChain(pd.DataFrame(MATRIX, NAMES, ["Heath", "Mr", "Bg"]))


def test_a_total_that_is_no_sum_is_refused(file):
    with pytest.raises(mx.InputError, match="'Sum' looks like"):
        mx.read_chain(file(TOTALS + "\nSum,99,99,99,170,"), normalize=True)


def test_dashes_are_zero(file):
    chain, notices = heard(mx.read_chain, file(",a,b\na,0.75,0.25\nb,–,1"))
    assert chain.hitting_times("b", exact=True)["a"] == 4
    assert "dashes" in notices


@pytest.mark.parametrize(
    ("text", "advice", "wrong"),
    [
        ("0.333,0.5\n0.666,0.5", "--transpose", "--leak"),
        ("from,to,rate\na,b,2\nb,a,3", "--rates", "--normalize"),
        ("from,to,count\na,b,2\nb,a,3", "--normalize", "--rates"),
        (",a,b\na,0.5,0.2\nb,0,0.9", "--leak", "--normalize"),
        (",a,b\na,0.5,0.5\nb,0.9,0.6", "correct this one", "--normalize"),
        (",a,b,c\na,.33,.33,.33\nb,.17,.17,.67\nc,0,0,1", "rounding.*--normalize", "--leak"),
    ],
)
def test_advice_keeps_the_model(file, text, advice, wrong):
    with pytest.raises(mx.InputError, match=advice) as error:
        mx.read_chain(file(text))
    assert wrong not in str(error.value)


def test_a_matrix_by_columns(file):
    path = file(",x,y,gone\nx,0.667,0.25,0\ny,0.167,0.75,0\ngone,0.167,0,1")
    assert "--transpose" in heard(mx.read_chain, path, normalize=True)[1]
    chain, notices = heard(mx.read_chain, path, normalize=True, transpose=True)
    assert (chain["x", "y"], chain["y", "x"], notices) == (Fraction(167, 1001), Fraction(1, 4), "")
    chain, notices = heard(mx.read_chain, file(",x\nx,0.5\ngone,0.5"), transpose=True)
    assert (chain["x", "gone"], chain["gone", "gone"]) == (Fraction(1, 2), 1)


def test_leaks(file):
    stages = [[0.5, 0.1, 0.1], [0, 0.5, 0.3], [0, 0, 0.8]]
    with pytest.raises(mx.InputError, match="leak=") as error:
        mx.MarkovChain(stages)
    assert "normalize" not in str(error.value)
    np.savetxt(path := file(""), np.transpose(stages))
    for chain in (
        mx.MarkovChain(stages, leak="dead"),
        mx.read_chain(path, leak="dead", transpose=True),
    ):
        assert list(chain.hitting_times("dead", exact=True).values()) == [4, 5, 5, 0]
    rates = mx.MarkovChain.from_rates([[-3, 1], [0, -4]], leak="out")
    assert (rates[0, "out"], rates[1, "out"]) == (2, 4)
    p = sympy.Symbol("p")
    assert mx.MarkovChain([[p]], leak="out").hitting_times("out", exact=True)[0].equals(1 / (1 - p))


def test_rounding_leaks_nothing_and_a_tiny_exact_lack_does():
    assert mx.MarkovChain([[0.1 + 0.2, 0.6999999999999998], [0, 1]], leak="out")[0, "out"] == 0
    tiny = Fraction(1, 10**30)
    assert mx.MarkovChain([[1 - tiny]], leak="out")[0, "out"] == tiny


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leak": 0}, "already"),
        ({"leak": True}, "name"),
        ({"leak": "x", "normalize": True}, "one of"),
    ],
)
def test_bad_leaks(options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.MarkovChain([[0.5]], **options)


@pytest.mark.parametrize("top", ["next_state,current_state,count", "new,old,n", "next,state,count"])
def test_the_header_says_which_way_the_moves_go(file, top):
    chain = mx.read_chain(file(f"{top}\nv,u,3\nu,u,1\nu,v,1"), normalize=True)
    assert chain["u", "v"] == Fraction(3, 4)


@pytest.mark.parametrize(("top", "start"), [("", 1_600_000_000), ("", 20), ("t i j\n", 1)])
def test_contacts_in_time(file, top, start):
    rows = [f"{start + 20 * (k // 2)} {101 + k % 5} {101 + (k + 1) % 5}" for k in range(12)]
    graph, notices = heard(mx.read_graph, file(top + "\n".join(rows)))
    assert (sorted(graph), graph.size()) == ([101, 102, 103, 104, 105], 5)
    assert "time" in notices


def test_a_repeated_edge_counts_among_weights(file):
    graph, _ = heard(mx.read_graph, file("*Vertices 3\n*Edges\n1 2\n2 1\n2 3 5\n"))
    assert graph[1][2]["weight"] == 2


def test_other_forms(file):
    records = [{"state_from": a, "state_to": b, "p": 0.5} for a in "uv" for b in "uv"]
    labelled = {"states": NAMES, "matrix": json.loads(f"[[{'],['.join(ROWS)}]]")}
    assert mx.read_chain(file(json.dumps(records)))["u", "v"] == Fraction(1, 2)
    assert entries(mx.read_chain(file(json.dumps(labelled)))) == MATRIX
    assert mx.read_chain(file("2 3\n0 0.25:0 0.75:1:go\n1 1:1", "a.tra"))[0, 1] == Fraction(3, 4)
    gml = "graph [ node [ id 0 x -Inf y NaN inf 3 ] node [ id 1 ] edge [ source 0 target 1 ] ]"
    assert mx.read_graph(file(gml)).nodes[0]["x"] == -np.inf
    assert heard(mx.read_graph, file("Two friends\n*Vertices 2\n*Edges\n1 2"))[0].size() == 1


def test_several_matrices(file):
    stack = [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]
    np.save(array := file("", "a.npy"), stack)
    for path, member in (file(json.dumps(stack)), "1"), (array, "array.1"):
        with pytest.raises(mx.InputError, match="member"):
            mx.read_chain(path)
        assert mx.read_chain(path, member=member)[0, 1] == 1


def test_a_raster_is_refused_by_name(file):
    with pytest.raises(mx.InputError, match="ESRI raster"):
        mx.read_graph(file("NCOLS 2\nNROWS 2\nXLLCENTER 0\nYLLCENTER 0\nCELLSIZE 1\n1 2\n3 4"))
