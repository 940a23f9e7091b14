"""Whatever a public function returns comes back from every format as it went, or is refused."""

import dataclasses
import datetime
import warnings
from collections.abc import Mapping
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sympy
from hypothesis import given
from hypothesis import strategies as st

import markov_exact as mx

AWKWARD = ["=1+1", "'=x", "7", "1/2", "", " a ", "True", "(0, 1)", "inf", "a\r\nb", "é\0", "\ud800"]
ATOMS = (
    st.sampled_from([*AWKWARD, 2**63 + 1, Fraction(1, 3), b"\xff", datetime.date(2020, 1, 2)])
    | st.integers(-3, 9)
    | st.floats(allow_nan=False)
    | st.text(max_size=3)
)
LABELS = ATOMS | st.tuples(ATOMS, ATOMS) | st.frozensets(ATOMS, max_size=2)
P, RATE = sympy.Symbol("p_{1}", positive=True), sympy.Symbol("lambda")
ENTRIES = [1, 0.1, Fraction(1, 10**5000), P, sympy.sqrt(2) * RATE, sympy.Min(1, sympy.exp(-P))]


class Case:
    def __init__(self, draw):
        self.a, self.b, self.c, self.d = self.labels = draw(
            st.lists(LABELS, min_size=4, max_size=4, unique=True)
            | st.lists(st.integers(-3, 9), min_size=4, max_size=4, unique=True)
        )
        self.exact = {"exact": draw(st.booleans())}
        self.path = nx.path_graph(self.labels)
        self.apart = nx.union(nx.path_graph(self.labels[:3]), nx.empty_graph([self.d]))
        # By index, since Hypothesis prints what it samples, and Python prints no 5,000 digits.
        entry = ENTRIES[draw(st.integers(0, len(ENTRIES) - 1 if self.exact["exact"] else 1))]
        rows = [[0, 1, entry, 2], [1, 0, 0, 3], [0] * 4, [0] * 4]
        self.steps = mx.MarkovChain(rows, states=self.labels, normalize=True)
        self.rates = mx.MarkovChain.from_rates(rows, states=self.labels)


TABLES = {
    "meeting times": lambda c: mx.meeting_times(c.apart, **c.exact),
    "gradient": lambda c: mx.meeting_times(c.path, **c.exact).gradient(),
    "absorption": lambda c: c.steps.absorption_probabilities(**c.exact),
    "empty table": lambda c: mx.MarkovChain([[1]]).fundamental_matrix(**c.exact),
    "signed reward": lambda c: c.rates.expected_reward([c.c, c.d], [1, -3, 0, 0], **c.exact),
    "distribution": lambda c: c.steps.hitting_distribution(c.a, c.c, steps=3, **c.exact),
    "number": lambda c: mx.critical_ratio(c.path, **c.exact),
    "infinite number": lambda c: mx.consensus_time(c.apart, [0, 0, 0, 5], **c.exact),
    "formula": lambda c: mx.formulas.cycle(sympy.Symbol("n", integer=True, positive=True)),
    "label": lambda c: mx.theory.hidden_vertex(c.path),
    "truth": lambda c: c.steps.is_irreducible(),
    "chain": lambda c: c.steps,
    "rates": lambda c: c.rates,
    "lumped chain": lambda c: c.rates.lump([c.c, c.d]),
    "report": lambda c: mx.check_claims(c.path, **c.exact),
    "ranking": lambda c: mx.rank_edges(c.path, **c.exact),
    "empty ranking": lambda c: mx.rank_edges(c.path, candidates=[]),
    "simulation": lambda c: mx.simulate_meeting(c.path, c.a, c.d, runs=3, max_steps=9),
    "sweep": lambda c: mx.sweep({"7": c.apart, "=b": "path:4", "": "path:0"}, **c.exact),
    "census": lambda c: mx.census([c.path, nx.Graph()]),
    "spectrum": lambda c: mx.theory.symmetric_spectrum(c.path),
    "sparse matrix": lambda c: mx.transition_matrix(c.path),
    "array": lambda c: mx.meeting_times(c.apart).to_numpy(),
}
OTHERS = {
    "stationary laws": lambda c: c.steps.stationary_distributions(**c.exact),
    "classes": lambda c: c.steps.classes(),
    "sample": lambda c: mx.MarkovChain(c.path).sample(c.a, 3),
    "verdict": lambda c: mx.check_claims(c.path, **c.exact)["half-hitting"],
    "trajectory": lambda c: mx.simulate_consensus(c.path, [0, 0, 3, 3], runs=1).trajectory,
    "graph": lambda c: nx.MultiDiGraph([(c.a, c.b, {"weight": Fraction(1, 3)}), (c.a, c.b)]),
    "schedule": lambda c: mx.Schedule([c.path], prefix=[c.apart]),
    "survival curve": lambda c: {2: mx.meeting_distribution(c.path, c.a, c.c).survival(2)},
}
MEMBERS = ["error_bound", "error_floor", "exact", "method", "quantity", "nodes", "columns"]
MEMBERS += ["continuous", "graphs", "prefix", "under_assumption", "errors", "samples"]


def shown(x):
    """All that a user can see of a result, with the type of each part."""
    if isinstance(x, nx.Graph):
        return type(x), shown(list(x.nodes(data=True))), shown(list(x.edges(data=True)))
    if scipy.sparse.issparse(x):
        return type(x), shown(x.toarray())
    if isinstance(x, np.ndarray):
        return x.dtype, x.shape, x.tolist()
    if isinstance(x, sympy.Basic):
        return x
    parts = [shown(getattr(x, name)) for name in MEMBERS if hasattr(x, name)]
    if isinstance(x, mx.MarkovChain):
        parts += [shown(x.states), [sympy.cancel(x[a, b]) for a in x for b in x]]
    elif dataclasses.is_dataclass(x):
        parts += [shown(getattr(x, field.name)) for field in dataclasses.fields(x)]
    elif isinstance(x, Mapping):
        parts += [(shown(key), shown(value)) for key, value in x.items()]
    elif isinstance(x, list | tuple):
        parts += map(shown, x)
    elif hasattr(x, "rows"):
        parts += map(shown, x.rows())
    else:
        parts.append(x if isinstance(x, frozenset) else repr(x))
    return type(x), parts


@pytest.mark.parametrize("name", [*TABLES, *OTHERS])
@given(st.data())
def test_every_kind_in_every_format(tmp_path_factory, name, data):
    case, folder = Case(data.draw), tmp_path_factory.mktemp("saved")
    result = (TABLES | OTHERS)[name](case)
    for suffix in ("json", "npz", "csv", "npy"):
        path = folder / f"result.{suffix}"
        if name in OTHERS and suffix in ("csv", "npy"):
            with pytest.raises(mx.InputError, match=r"\.json or \.npz"):
                mx.save(result, path)
            assert not path.exists()
            continue
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            mx.save(result, path)
            loaded = mx.load(path)
        assert shown(loaded) == shown(result)
        assert not notices
        if name == "gradient":
            assert loaded[case.b, case.a] == result[case.a, case.b]
        if name == "simulation":
            assert shown(loaded.trajectory) == shown(result.trajectory)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mx.meeting_distribution(nx.path_graph(3), 0, 2), "mean.*survival"),
        (lambda: [mx.meeting_distribution(nx.path_graph(3), 0, 2)], "mean.*survival"),
        (lambda: iter([nx.path_graph(3)]), "list of it"),
        (lambda: sympy.Integral(P**P, P), "plain symbol"),
        (object, "Cannot save"),
    ],
)
def test_what_cannot_be_saved_is_refused_beforehand(tmp_path, make, message):
    with pytest.raises(mx.InputError, match=message):
        mx.save(make(), tmp_path / "a.json")
    assert not list(tmp_path.iterdir())


def test_a_label_that_becomes_text_gets_a_notice(tmp_path):
    times = mx.meeting_times(nx.path_graph([pd.Interval(0, 1), "b"]))
    with pytest.warns(mx.InputNotice, match="Interval"):
        mx.save(times, tmp_path / "a.json")
    assert mx.load(tmp_path / "a.json").nodes == ("(0, 1]", "b")


def test_a_chain_keeps_the_labels_of_its_file(tmp_path):
    (tmp_path / "a.tra").write_text("2 2\n0 1 1\n1 1 1")
    (tmp_path / "a.lab").write_text('0="done"\n1: 0')
    mx.save(mx.read_chain(tmp_path / "a.tra"), tmp_path / "a.csv")
    assert mx.load(tmp_path / "a.csv").labels == {"done": {1}}
    assert mx.read_chain(tmp_path / "a.csv")[0, 1] == 1


def test_other_programs_read_the_plain_table(tmp_path):
    times = mx.meeting_times(nx.path_graph("abc"))
    mx.save(times, tmp_path / "a.csv")
    frame = pd.read_csv(tmp_path / "a.csv", index_col=0, dtype=str)
    assert float(frame.loc["a", "c"]) == times["a", "c"]
    assert frame.shape == (3, 3)
