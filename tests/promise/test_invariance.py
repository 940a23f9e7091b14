"""Every public question, at a size where `auto` takes the large methods.

No answer may depend on the order or the form of its input, or on the calls before it.
"""

import inspect
import pickle
import random
from collections.abc import Mapping
from functools import cache

import networkx as nx
import numpy as np
import plain
import pytest
import scipy.sparse as sp

import markov_exact as mx
from markov_exact import kernels

W = {"weight": "weight"}
pytestmark = pytest.mark.filterwarnings("ignore::markov_exact.InputNotice")


@cache
def model(size, width=None):
    """A lattice with some chords and unequal weights, on the nodes 0, 1, 2, ..."""
    rng, width = random.Random(size), width or max(2, round(size**0.5 / 2))
    graph = nx.empty_graph(size)
    graph.add_edges_from((k, k + 1) for k in range(size - 1) if (k + 1) % width)
    graph.add_edges_from((k, k + width) for k in range(size - width))
    graph.add_edges_from((k, k + width + 1) for k in range(0, size - width - 1, 7))
    for *_, data in graph.edges(data=True):
        data["weight"] = rng.randint(2, 12) / 4
    return graph


def shuffled(graph, kind=nx.Graph):
    rng, found = random.Random(1), kind()
    found.add_nodes_from(rng.sample(list(graph), len(graph)))
    edges = list(graph.edges(data="weight"))
    if found.is_directed():
        edges += [(v, u, w) for u, v, w in edges]
    if found.is_multigraph():
        edges = [(u, v, part) for u, v, w in edges for part in (0.25, w - 0.25)]
    found.add_weighted_edges_from(rng.sample(edges, len(edges)))
    return found


def unsorted(graph):
    matrix = plain.rates_of(graph)
    rows = np.repeat(np.arange(len(graph)), np.diff(matrix.indptr))
    order = np.lexsort((np.random.default_rng(1).random(matrix.nnz), rows))
    return sp.csr_array((matrix.data[order], matrix.indices[order], matrix.indptr))


FORMS = {
    "shuffled": shuffled,
    "multigraph": lambda graph: shuffled(graph, nx.MultiGraph),
    "digraph": lambda graph: shuffled(graph, nx.DiGraph),
    "unsorted": unsorted,
}
UNDIRECTED, UNWEIGHTED = ("shuffled", "multigraph", "unsorted"), ("shuffled",)


def walk(source):
    return mx.MarkovChain.from_graph(source, **W)


def migration(source):
    if sp.issparse(source):
        return mx.MarkovChain.from_rates(source)
    return mx.MarkovChain.from_rates(nx.to_scipy_sparse_array(source), states=list(source))


def law_of(law):
    return {"mean": law.mean, "variance": law.variance, 50: law.survival(50), "h": law.hazard(9)}


def history(chain):
    return [mx.Epoch(chain, rate=1, length=3), mx.Epoch(chain, rate=0.1)]


def moves_of(chain, start):
    return chain.distribution(start, 2)


def rows_of(rows):
    return {key: (rows[0][key], 2e-9 * rows[0][key]) for key in ("max_meeting", "max_hitting")}


def sides_of(report):
    known = {k: v for k, v in report.items() if v.holds is not None}
    return {k: (float(v.lhs - v.rhs), v.error + 1e-9 * float(abs(v.lhs))) for k, v in known.items()}


def tokens_time(source):
    profile = {k: int(k in (0, 9)) for k in range(200)}
    chain = mx.consensus_chain(source, profile, rule="tokens", **W)
    return chain.hitting_times("done").expectation({0: 1})


def best_of(best):
    return {"value": (best.value, best.value - best.lower)}


def question(name, ask, size=240, forms=UNDIRECTED, make=lambda source: source, tag=""):
    return pytest.param(name, ask, size, forms, make, id=f"{name}{tag}")


def of_chain(name, *arguments, size=400, **options):
    def ask(chain):
        return getattr(chain, name)(*arguments, **options)

    return [
        question(f"MarkovChain.{name}", ask, size, FORMS, make, f"-{make.__name__}")
        for make in (walk, migration)[: 1 if name == "hitting_distribution" else 2]
    ]


def absorbing(source):
    chain = walk(source)
    moves = sp.lil_array(chain.to_scipy())
    for state in (0, 100):
        moves[chain.states.index(state), :] = 0
    return mx.MarkovChain(moves, states=chain.states, normalize=True)


def by_process(name, ask, size=240):
    directed = ("coalescent", "simultaneous")
    return [
        question(
            name,
            lambda g, p=p: ask(g, p),
            size,
            FORMS if p in directed else UNDIRECTED,
            tag=f"-{p}",
        )
        for p in ("original", "virtual", *directed)
    ]


PAY = {k: k % 5 - 1 for k in range(200)}
PROFILE = {k: (0, 2)[k] if k < 2 else 1 for k in range(200)}
QUESTIONS = [
    *by_process("meeting_times", lambda g, p: mx.meeting_times(g, process=p, **W), 300),
    *by_process(
        "gradient", lambda g, p: by_edge(mx.meeting_times(g, process=p, **W).gradient(), g)
    ),
    *by_process(
        "meeting_distribution",
        lambda g, p: law_of(mx.meeting_distribution(g, 0, 9, process=p, **W)),
        200,
    ),
    *by_process("discounted_meeting", lambda g, p: mx.discounted_meeting(g, 0.999, process=p, **W)),
    question(
        "meeting_times", lambda g: mx.meeting_times(g, nodes=[7, 0, 500], **W), 600, tag="-nodes"
    ),
    question("meeting_times", lambda g: mx.meeting_times(g, **W), 12, tag="-tiny"),
    question("meeting_times", mx.meeting_times, forms=FORMS, make=migration, tag="-rates"),
    question("simrank", lambda g: mx.simrank(g, **W), forms=FORMS),
    question("coalescence_times", lambda c: mx.coalescence_times(c, rate=1), 400, FORMS, migration),
    question("Epoch", lambda c: mx.coalescence_times(history(c)), 240, FORMS, migration),
    question("fst", lambda c: mx.fst(mx.coalescence_times(c, rate=1)), 240, FORMS, migration),
    question("critical_ratio", lambda g: mx.critical_ratio(g, **W)),
    question("fixation_slope", lambda g: mx.fixation_slope(g, **W), 200),
    question("fixation_probabilities", lambda g: mx.fixation_probabilities(g, 2, **W), 10, FORMS),
    question(
        "moran_chain",
        lambda g: mx.moran_chain(g, 2, **W).hitting_times([0, 255]).expectation(1),
        8,
        FORMS,
    ),
    question("hitting_times", lambda g: mx.hitting_times(g, **W), 400),
    question(
        "hitting_times",
        lambda g: mx.hitting_times(g, nodes=[7, 0, 500], walk="simple", **W),
        600,
        tag="-nodes",
    ),
    question("effective_resistances", lambda g: mx.effective_resistances(g, **W), 400),
    question(
        "gradient",
        lambda g: by_edge(mx.effective_resistances(g, nodes=[0, 99], **W).gradient(), g),
        tag="-resistance",
    ),
    question("pair_chain", lambda g: moves_of(mx.pair_chain(g, **W), (0, 9)), 60),
    question("consensus_time", lambda g: mx.consensus_time(g, PROFILE, **W), 200),
    question("consensus_chain", tokens_time, 200),
    question("optimal_weights", lambda g: best_of(mx.optimal_weights(g)), 50),
    question(
        "rank_edges", lambda g: ranked(mx.rank_edges(g, by="mean", top=2, **W)), 40, tag="-top"
    ),
    question("consensus_bound", lambda g: mx.consensus_bound(g, PROFILE, **W), 200),
    question("rank_edges", lambda g: ranked(mx.rank_edges(g, candidates=[(0, 99), (5, 200)], **W))),
    question("Schedule", lambda g: mx.meeting_times(mx.Schedule([g, g]), **W), 60),
    question("sweep", lambda g: rows_of(mx.sweep([g], **W))),
    question("check_claims", lambda g: sides_of(mx.check_claims(g)), 200, UNWEIGHTED),
    *of_chain("distribution", 0, 300),
    *of_chain("hitting_probabilities", 0, avoid=399),
    *of_chain("hitting_times", 7),
    *of_chain("hitting_moments", 7),
    *of_chain("hitting_distribution", 0, 9),
    *of_chain("expected_reward", 7, PAY),
    *of_chain("accumulated_reward", PAY, 100),
    *of_chain("long_run_reward", PAY),
    *of_chain("expected_visits", 0, 399),
    *of_chain("stationary_distribution"),
    *of_chain("stationary_distributions"),
    *of_chain("return_times"),
    *of_chain("first_passage_times", size=200),
    *of_chain("kemeny_constant", size=200),
    question(
        "MarkovChain.fundamental_matrix", lambda c: c.fundamental_matrix(), 200, FORMS, absorbing
    ),
    question(
        "MarkovChain.absorption_probabilities",
        lambda c: c.absorption_probabilities(),
        400,
        FORMS,
        absorbing,
    ),
    question("MarkovChain.lump", lambda c: len(c.lump(7)), 200, FORMS, walk),
]
NO_QUESTIONS = {
    "their results follow the order that is given": (
        *("simulate_consensus", "simulate_meeting", "MarkovChain.sample", "transition_matrix"),
        *("MarkovChain.to_numpy", "MarkovChain.to_scipy"),
    ),
    "they read or write": (
        *("load", "save", "read_chain", "read_graph", "read_graphs", "MarkovChain.fit"),
        *("MarkovChain.from_function", "MarkovChain.from_graph", "MarkovChain.from_rates"),
    ),
    "they solve nothing in floats": (
        *("lyapunov", "MarkovChain.classes", "MarkovChain.is_irreducible"),
        "MarkovChain.is_reversible",
    ),
    "they take only small graphs": ("census", "check_conjecture"),
}


def by_edge(slopes, source):
    """A digraph has a slope for each direction, which add up to that of the edge."""
    both = isinstance(source, nx.DiGraph)
    pairs = {edge: slopes[edge] + both * slopes[edge[::-1]] for edge in model(240).edges}
    return {edge: (x, 2 * slopes.error_floor + 1e-12 * abs(x)) for edge, x in pairs.items()}


def ranked(ranking):
    return {tuple(sorted(edge)): time for edge, time in ranking}


def enclosures(result):
    """The values in an order of their own, and their errors."""
    if isinstance(result, list) and hasattr(result[0], "to_numpy"):
        result = result[0]
    if hasattr(result, "columns"):
        rows, columns = (
            sorted(range(len(x)), key=x.__getitem__) for x in (result.nodes, result.columns)
        )
        values = result.to_numpy()[np.ix_(rows, columns)]
    elif isinstance(result, dict):
        found = [result[key] for key in sorted(result, key=str)]
        return np.transpose([x if isinstance(x, tuple) else enclosures(x) for x in found])
    elif isinstance(result, Mapping):
        values = np.array([result[key] for key in sorted(result)])
    else:
        values = np.array(result, dtype=float)
    bound, floor = (getattr(result, name, 0) for name in ("error_bound", "error_floor"))
    return values, 1.01 * bound * np.abs(values) + floor


def assert_same(found, expected):
    (values, errors), (others, their_errors) = enclosures(found), enclosures(expected)
    assert (np.abs(values - others) <= errors + their_errors).all()


def contents(source):
    if isinstance(source, mx.MarkovChain):
        return source.to_numpy().tobytes()
    if sp.issparse(source):
        return source.data.tobytes(), source.indices.tobytes()
    return pickle.dumps((list(source), list(source.edges(data=True))))


@pytest.mark.parametrize(("name", "ask", "size", "forms", "make"), QUESTIONS)
def test_no_form_and_no_earlier_call_changes_an_answer(name, ask, size, forms, make):
    expected = ask(make(model(size)))
    for form in forms:
        before = contents(source := FORMS[form](model(size)))
        made = contents(given := make(source))
        if form == "shuffled":
            assert_same(ask(given), expected)
            if isinstance(given, mx.MarkovChain):
                mx.discounted_meeting(given, 0.9, method="multilevel")
                given.hitting_times(0)
        assert_same(ask(given), expected)
        assert (contents(source), contents(given)) == (before, made)


def test_the_table_has_every_public_function():
    public = {name for name in mx.__all__ if inspect.isfunction(getattr(mx, name))}
    methods = inspect.getmembers(mx.MarkovChain, inspect.isroutine)
    public |= {f"MarkovChain.{name}" for name, _ in methods if not name.startswith("_")}
    listed = {entry.values[0] for entry in QUESTIONS}.union(*NO_QUESTIONS.values())
    assert public <= listed


@cache
def oracle_times(process):
    return plain.meeting_times(model(200, 2), process)


@pytest.mark.parametrize("method", ["auto", "multilevel", "resolvent", "cg", "spectral", "lu"])
@pytest.mark.parametrize("process", ["original", "virtual", "coalescent", "simultaneous"])
def test_each_method_agrees_with_scipy(process, method):
    if method == "resolvent" and (process == "simultaneous" or kernels.compiled() is None):
        pytest.skip("It needs the kernels, and one walker to move at a time.")
    times = mx.meeting_times(shuffled(model(200, 2)), process=process, method=method, **W)
    values, errors = enclosures(times)
    assert (np.abs(values - oracle_times(process)) <= errors + plain.ERROR * values).all()
    assert method in ("auto", times.method)


def test_what_a_chain_or_a_result_holds_is_read_only():
    chain = walk(shuffled(model(200)))
    times = mx.meeting_times(chain)
    for holder in (chain._transitions, pickle.loads(pickle.dumps(chain))._transitions, times):
        arrays = [x for x in vars(holder).values() if isinstance(x, np.ndarray)]
        assert arrays
        assert not any(array.flags.writeable for array in arrays)
    keys = chain._transitions.rows * 200 + chain._transitions.cols
    assert (np.diff(keys) > 0).all()
