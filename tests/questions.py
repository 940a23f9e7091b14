"""Every public question that gives floats, on numbers over 600 orders, with its true answer.

A question draws a problem, and returns a call of the library and the truth for each key of its
result. The truths come from `oracle`, and from the naive rules here.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import product

import mpmath
import networkx as nx
import oracle
from hypothesis import assume
from hypothesis import strategies as st

import markov_exact as mx

EXPONENTS = st.integers(-300, 300) | st.sampled_from([0, -323, -310, -305, -280, 165, 290, 307])
PROCESSES = ["original", "virtual", "coalescent", "simultaneous"]
QUESTIONS = {}


def question(function):
    QUESTIONS[function.__name__] = function
    return function


def numbers(draw, count, signed=False):
    """Fractions of one digit, round a common unit."""
    unit, spread = draw(EXPONENTS), draw(st.sampled_from([0, 0, 3, 30, 300, 300]))
    digits = st.sampled_from([1, 2, 3, 5, 7] + [-1, -3, -7] * signed)
    exponents = (unit + draw(st.integers(-spread, spread)) for _ in range(count))
    return [draw(digits) * Fraction(10) ** exponent for exponent in exponents]


def typed(value):
    """A float, if one means this value."""
    near = float(value) if abs(value) < 10**308 else math.inf
    return near if math.isfinite(near) and Fraction(repr(near)) == value else value


def some_weights(draw, n, loops=True):
    keys = [(i, j) for i, j in product(range(n), repeat=2) if loops or i != j]
    keys = draw(st.lists(st.sampled_from(keys), min_size=1, unique=True))
    return dict(zip(keys, numbers(draw, len(keys)), strict=True))


class Chain:
    """A library chain, beside its jump chain and the mean time of each jump."""

    def __init__(self, draw, continuous=None, n=None, weights=None):
        self.continuous = draw(st.booleans()) if continuous is None else continuous
        self.n = n = n or draw(st.integers(2, 4))
        self.weights = weights or some_weights(draw, n, loops=not self.continuous)
        self.rows = {i: {j: w for (k, j), w in self.weights.items() if k == i} for i in range(n)}
        sums = {i: sum(row.values()) for i, row in self.rows.items()}
        self.jumps = {
            i: {j: w / sums[i] for j, w in row.items()} or {i: Fraction(1)}
            for i, row in self.rows.items()
        }
        self.hold = {i: 1 / sums[i] if self.continuous and sums[i] else 1 for i in range(n)}

    @property
    def ours(self):
        rows = {i: {j: typed(w) for j, w in row.items()} for i, row in self.rows.items()}
        if self.continuous:
            return mx.MarkovChain.from_rates(rows)
        return mx.MarkovChain(rows, normalize=True)

    def sure(self, targets):
        times = oracle.hitting_times(self.jumps, targets)
        return [s for s, time in times.items() if 0 < time < math.inf]

    def gathered(self, targets, reward):
        """Until the targets, from the states that are sure to reach them."""
        return oracle.accumulate(self.jumps, self.sure(targets), lambda s: reward(s) * self.hold[s])

    def times(self, targets):
        found = self.gathered(targets, lambda s: 1)
        return {s: 0 if s in targets else found.get(s, math.inf) for s in self.jumps}

    def closed(self):
        reach = {s: frozenset(oracle.reachable(self.jumps, s)) for s in self.jumps}
        return sorted({r for r in reach.values() if all(reach[t] == r for t in r)}, key=min)

    def law(self, members):
        first, *rest = sorted(members)
        back = {s: {t: self.jumps[t].get(s, 0) for t in rest} for s in rest}
        visits = {first: 1} | oracle.accumulate(back, rest, lambda s: self.jumps[first].get(s, 0))
        total = sum(visits[s] * self.hold[s] for s in members)
        return {s: Fraction(visits.get(s, 0) * self.hold[s]) / total for s in self.jumps}

    def horizon(self, draw):
        if not self.continuous:
            return draw(st.integers(0, 6))
        jumps = Fraction(10) ** draw(st.integers(-3, 3) | st.integers(-300, 12))
        return jumps / max(self.weights.values())

    def after(self, horizon, stops=(), reward=None):
        """The matrix of the horizon, with a last column for the reward gathered meanwhile."""
        n, steps = self.n, self.rows if self.continuous else self.jumps
        matrix = [[Fraction(0)] * (n + 1) for _ in range(n + 1)]
        for i in set(range(n)) - set(stops):
            matrix[i] = [steps[i].get(j, 0) for j in range(n)] + [reward[i] if reward else 0]
        if self.continuous:
            return exponential(matrix, horizon)
        for i in (*stops, n):
            matrix[i][i] = 1
        power = [[int(i == j) for j in range(n + 1)] for i in range(n + 1)]
        for _ in range(horizon):
            power = multiplied(power, matrix)
        return power


def multiplied(a, b):
    return [
        [sum(x * y for x, y in zip(r, c, strict=True)) for c in zip(*b, strict=True)] for r in a
    ]


def exponential(rates, time):
    """By a series and by squaring, in 80 digits and with no subtraction. The last column adds."""
    leaving = [sum(row[:-1]) for row in rates]
    fastest, size = max(leaving) or 1 / time, len(rates)
    halvings = max(math.ceil(fastest * time).bit_length(), 0) + 10
    with mpmath.workdps(80):

        def scaled(x):
            x = Fraction(x) * time / 2**halvings
            return mpmath.mpf(x.numerator) / x.denominator

        step = [list(map(scaled, row)) for row in rates]
        for i in range(size):
            step[i][i] = scaled(fastest - leaving[i])
        total = term = [
            [mpmath.exp(-scaled(fastest)) * (i == j) for j in range(size)] for i in range(size)
        ]
        for k in range(1, 24):
            term = [[x / k for x in row] for row in multiplied(term, step)]
            total = [
                [x + y for x, y in zip(*r, strict=True)] for r in zip(total, term, strict=True)
            ]
        for _ in range(halvings):
            total = multiplied(total, total)
        # Anything this small is far below every floor.
        tiny = mpmath.mpf(10) ** -2000
        return [[Fraction(mpmath.nstr(x, 45)) if x > tiny else 0 for x in row] for row in total]


def a_start(draw, n):
    weights = numbers(draw, n - 1)
    weights = [w / max(1, 10 ** len(str(math.ceil(n * max(weights))))) for w in weights]
    law = draw(st.permutations([*weights, 1 - sum(weights)]))
    return law, list(map(typed, law))


def rewards(draw, n):
    found = numbers(draw, n, signed=draw(st.booleans()))
    found = [x * draw(st.sampled_from([0, 1, 1])) for x in found]
    return found, list(map(typed, found))


@question
def distribution(draw):
    chain = Chain(draw)
    (law, start), time = a_start(draw, chain.n), chain.horizon(draw)
    truth = multiplied([[*law, 0]], chain.after(time))[0][:-1]
    return lambda: chain.ours.distribution(start, time), dict(enumerate(truth))


@question
def hitting_probabilities_within(draw):
    chain = Chain(draw)
    time = chain.horizon(draw)
    truth = [row[0] for row in chain.after(time, [0])[:-1]]
    return lambda: chain.ours.hitting_probabilities(0, within=time), dict(enumerate(truth))


@question
def accumulated_reward(draw):
    chain = Chain(draw)
    (reward, given), time = rewards(draw, chain.n), chain.horizon(draw)
    gains, losses = (
        [row[-1] for row in chain.after(time, reward=[max(sign * x, 0) for x in reward])[:-1]]
        for sign in (1, -1)
    )
    truth = {s: gains[s] - losses[s] for s in range(chain.n)}
    return lambda: chain.ours.accumulated_reward(given, time), truth, max(gains + losses)


@question
def hitting_distribution(draw):
    chain = Chain(draw, continuous=False)
    law, start = a_start(draw, chain.n)
    so_far = [0] + [multiplied([[*law, 0]], chain.after(t, [0]))[0][0] for t in range(5)]
    truth = {t: so_far[t + 1] - so_far[t] for t in range(5)}
    return lambda: chain.ours.hitting_distribution(start, 0, steps=4), truth


@question
def hitting_times(draw):
    chain = Chain(draw)
    return lambda: chain.ours.hitting_times(0), chain.times([0])


@question
def hitting_probabilities(draw):
    chain = Chain(draw)
    truth = oracle.hitting_probabilities(chain.jumps, [0], [1])
    return lambda: chain.ours.hitting_probabilities(0, avoid=1), truth


@question
def conditional_times(draw):
    chain = Chain(draw)
    chance = oracle.hitting_probabilities(chain.jumps, [0])
    live = [s for s in chance if chance[s] and s]
    times = oracle.accumulate(chain.jumps, live, lambda s: chance[s] * chain.hold[s])
    truth = {s: times.get(s, 0) / chance[s] if chance[s] else math.inf for s in chance}
    return lambda: chain.ours.hitting_times(0, conditional=True), truth


@question
def hitting_moments(draw):
    chain = Chain(draw)
    times = chain.times([0])
    second = chain.gathered([0], lambda s: 2 * times[s] - (not chain.continuous))
    return lambda: chain.ours.hitting_moments(0), times | second


@question
def expected_reward(draw):
    chain = Chain(draw)
    targets = [min(members) for members in chain.closed()]
    reward, given = rewards(draw, chain.n)
    truth = dict.fromkeys(targets, 0) | chain.gathered(targets, reward.__getitem__)
    sizes = chain.gathered(targets, lambda s: abs(reward[s])).values()
    return lambda: chain.ours.expected_reward(targets, given), truth, max(sizes, default=0)


@question
def expected_visits(draw):
    chain = Chain(draw)
    targets, (law, start) = [min(members) for members in chain.closed()], a_start(draw, chain.n)
    truth = {
        t: sum(law[s] * x for s, x in chain.gathered(targets, t.__eq__).items())
        for t in range(chain.n)
    }
    return lambda: chain.ours.expected_visits(start, targets), truth


@question
def stationary_distributions(draw):
    chain = Chain(draw)
    return lambda: chain.ours.stationary_distributions()[-1], chain.law(chain.closed()[-1])


@question
def long_run_reward(draw):
    chain, truth = Chain(draw), defaultdict(Fraction)
    reward, given = rewards(draw, chain.n)
    for members in chain.closed():
        average = sum(p * reward[s] for s, p in chain.law(members).items())
        for s, chance in oracle.hitting_probabilities(chain.jumps, members).items():
            truth[s] += chance * average
    return lambda: chain.ours.long_run_reward(given), truth, max(map(abs, reward))


@question
def return_times(draw):
    chain = Chain(draw)
    truth = dict.fromkeys(chain.jumps, math.inf)
    for members in chain.closed():
        law = chain.law(members)
        truth |= {
            s: chain.hold[s] / law[s] for s in members if chain.rows[s] or not chain.continuous
        }
    return lambda: chain.ours.return_times(), truth


@question
def absorption_probabilities(draw):
    chain = Chain(draw)
    truth = {
        (s, tuple(sorted(members)) if len(members) > 1 else min(members)): chance
        for members in chain.closed()
        for s, chance in oracle.hitting_probabilities(chain.jumps, members).items()
    }
    return lambda: chain.ours.absorption_probabilities(), truth


@question
def fundamental_matrix(draw):
    chain = Chain(draw)
    ends = set().union(*chain.closed())
    truth = {
        (s, t): x
        for t in set(chain.jumps) - ends
        for s, x in chain.gathered(ends, t.__eq__).items()
    }
    return lambda: chain.ours.fundamental_matrix(), truth


@question
def first_passage_times(draw):
    chain = Chain(draw)
    truth = {(s, t): x for t in chain.jumps for s, x in chain.times([t]).items()}
    return lambda: chain.ours.first_passage_times(), truth


@question
def kemeny_constant(draw):
    n = draw(st.integers(2, 4))
    keys = sorted({(i, (i + 1) % n) for i in range(n)} | {(1, 0)})
    chain = Chain(draw, n=n, weights=dict(zip(keys, numbers(draw, len(keys)), strict=True)))
    times = {t: chain.times([t]) for t in range(n)}
    truth = sum(p * times[t][0] for t, p in chain.law(range(n)).items())
    largest = max(max(column.values()) for column in times.values())
    return lambda: chain.ours.kemeny_constant(), {None: truth}, largest


class Graph:
    """A graph as the library gets it, and as the oracle does."""

    def __init__(self, draw, kind=nx.Graph, connected=False, most=4):
        self.n, self.kind = draw(st.integers(2, most)), kind
        keys = [(i, j) for i, j in product(range(self.n), repeat=2) if i <= j or kind is nx.DiGraph]
        keys = set(draw(st.lists(st.sampled_from(keys), min_size=1)))
        if connected:
            keys |= {(draw(st.integers(0, j - 1)), j) for j in range(1, self.n)}
        self.weights = dict(zip(sorted(keys), numbers(draw, len(keys)), strict=True))
        self.exact = self.made(self.weights)
        self.ours = self.made({key: typed(w) for key, w in self.weights.items()})

    @property
    def is_stiff(self):
        """Only then may a method that was asked for by name, or a law in time, be refused."""
        return max(self.weights.values()) > 10**7 * min(self.weights.values())

    def made(self, weights):
        graph = nx.empty_graph(self.n, self.kind)
        graph.add_weighted_edges_from(((*key, w) for key, w in weights.items()), "w")
        return graph


def walkers(draw, **options):
    process = draw(st.sampled_from(PROCESSES))
    kind = draw(st.sampled_from([nx.Graph, nx.DiGraph][: 1 + (process in PROCESSES[2:])]))
    graph = Graph(draw, options.pop("kind", kind), **options)
    pairs = oracle.pair_chain(graph.exact, process, "w")
    assume(oracle.exists(pairs))
    return graph, pairs, {"process": process, "weight": "w"}


def met(n):
    return [(x, x) for x in range(n)]


def discounts(draw):
    small = Fraction(10) ** -draw(st.integers(1, 20) | st.integers(1, 320))
    return draw(st.sampled_from([Fraction(4, 5), Fraction(1), small, 1 - small]))


def discounted(pairs, ends, z):
    stopped = {s: {t: z * p for t, p in row.items()} for s, row in pairs.items()}
    return oracle.hitting_probabilities(stopped, ends)


@question
def meeting_times(draw):
    graph, pairs, rule = walkers(draw)
    method = draw(st.sampled_from(["auto", "auto", "multilevel", "cg", "spectral", "lu"]))
    rule["method"] = method
    truth = oracle.hitting_times(pairs, met(graph.n))
    excuse = math.inf if method != "auto" and graph.is_stiff else 0
    return lambda: mx.meeting_times(graph.ours, **rule), truth, excuse


@question
def discounted_meeting(draw):
    (graph, pairs, rule), z = walkers(draw), discounts(draw)
    return lambda: mx.discounted_meeting(graph.ours, z, **rule), discounted(pairs, met(graph.n), z)


@question
def simrank(draw):
    graph, z = Graph(draw, nx.DiGraph), discounts(draw)
    back = graph.exact.reverse()
    pairs = {
        (x, y): oracle.pair_step(back, "simultaneous", x, y, "w") if back[x] and back[y] else {}
        for x, y in product(back, repeat=2)
    }
    return lambda: mx.simrank(graph.ours, z, weight="w"), discounted(pairs, met(graph.n), z)


def slopes(times_of, weights, of):
    """By exact differences, over a step that is 1,500 orders below the least weight."""
    step = min(weights.values()) / 10**1500

    def value(changed):
        times = times_of(weights | changed)
        return sum(w * times[pair] for pair, w in of.items())

    before = value({})
    return {key: (value({key: w + step}) - before) / step for key, w in weights.items()}


def a_weighting(draw, times):
    finite = st.sampled_from([pair for pair in times if times[pair] < math.inf])
    pairs = draw(st.lists(finite, min_size=1, max_size=3, unique=True))
    of = dict(zip(pairs, numbers(draw, len(pairs), signed=True), strict=True))
    if draw(st.booleans()) and times[back := pairs[0][::-1]] < math.inf:
        of[back] = -of[pairs[0]] * Fraction(draw(st.sampled_from(["1", "1.00000001"])))
    return of, {pair: typed(w) for pair, w in of.items()}


@question
def gradient(draw):
    graph, pairs, rule = walkers(draw, most=3)
    times = oracle.hitting_times(pairs, met(graph.n))
    of, given = a_weighting(draw, times)
    truth = slopes(
        lambda w: oracle.meeting_times(graph.made(w), rule["process"], "w"), graph.weights, of
    )
    if rule["process"] in PROCESSES[2:]:  # a node's only move is a loop, whose weight is moot
        truth = {(u, v): x for (u, v), x in truth.items() if list(graph.exact[u]) != [u]}
    largest = max(time for time in times.values() if time < math.inf)
    return lambda: mx.meeting_times(graph.ours, **rule).gradient(given), truth, largest


def lineages(first, second, sinks=None):
    """Two walkers in continuous time as one `Chain`, with state 0 for when they are one."""
    n, weights = first.n, {}
    place = {(x, y): 1 + x * n + y for x, y in product(range(n), repeat=2)}
    if sinks is None:
        place |= dict.fromkeys(met(n), 0)
    for (x, y), state in place.items():
        moves = [((u, y), w) for u, w in first.rows[x].items()]
        moves += [((x, v), w) for v, w in second.rows[y].items()]
        for pair, w in moves if state else ():
            weights[state, place[pair]] = weights.get((state, place[pair]), 0) + w
        if sinks and x == y:
            weights[state, 0] = sinks[x]
    times = Chain(None, True, n * n + 1, weights or {(0, 0): 1}).times([0])
    return {pair: times[state] for pair, state in place.items()}


@question
def meeting_times_of_chains(draw):
    first = Chain(draw, continuous=True, n=draw(st.integers(2, 3)))
    second = draw(st.sampled_from([first, Chain(draw, continuous=True, n=first.n)]))
    return lambda: mx.meeting_times(first.ours, other=second.ours), lineages(first, second)


def demes(draw, n=None):
    n = n or draw(st.integers(2, 3))
    keys = [(i, i) for i in range(n)] + list(some_weights(draw, n, loops=False))
    return n, dict(zip(keys, numbers(draw, len(keys)), strict=True))


def coalescence(n, rates):
    chain = Chain(None, True, n, {(i, j): w for (i, j), w in rates.items() if i != j})
    sinks = [rates[i, i] for i in range(n)]
    call = lambda: mx.coalescence_times(chain.ours, rate=list(map(typed, sinks)))  # noqa: E731
    return call, lineages(chain, chain, sinks)


@question
def coalescence_times(draw):
    return coalescence(*demes(draw))


@question
def gradient_by_rates(draw):
    n, rates = demes(draw, 2)
    call, times = coalescence(n, rates)
    of, given = a_weighting(draw, times)
    truth = slopes(lambda changed: coalescence(n, changed)[1], rates, of)
    return lambda: call().gradient(given), truth, max(times.values())


@question
def fst(draw):
    call, times = coalescence(*demes(draw))
    assume(all(time < math.inf for (x, y), time in times.items() if x == y))
    within = {(x, y): (times[x, x] + times[y, y]) / 2 for x, y in times}
    truth = {k: 1 if t == math.inf else (t - within[k]) / (t + within[k]) for k, t in times.items()}
    finite = [time for time in times.values() if time < math.inf]
    return lambda: mx.fst(call()), truth, max(*finite, 1 / min(finite))


@question
def critical_ratio(draw):
    graph = Graph(draw, connected=True)
    speeds = numbers(draw, graph.n) if draw(st.booleans()) else None
    walk = {x: oracle.neighbour_law(graph.exact, x, "w") for x in range(graph.n)}
    moves = {
        (x, y): p * (speeds[x] if speeds else 1) for x in walk for y, p in walk[x].items() if x != y
    }
    chain = Chain(None, True, graph.n, moves)
    table, sums = lineages(chain, chain), []
    degree = {x: sum(data["w"] for data in graph.exact[x].values()) for x in walk}
    for _ in range(3):
        table = {(x, y): sum(p * table[u, y] for u, p in walk[x].items()) for x, y in table}
        sums.append(sum(degree[x] * table[x, x] for x in walk))
    truth = sums[1] / (sums[2] - sums[0]) if sums[2] != sums[0] else math.inf
    rates = speeds and list(map(typed, speeds))
    return lambda: mx.critical_ratio(graph.ours, weight="w", rates=rates), {None: truth}


def one_walker(graph, lazy):
    total = sum(graph.weights.values())
    steps = {x: oracle.neighbour_law(graph.exact, x, "w") for x in range(graph.n)}
    if lazy:
        steps = {x: {y: d["w"] / total for y, d in graph.exact[x].items() if y != x} for x in steps}
        steps = {x: row | {x: 1 - sum(row.values())} for x, row in steps.items()}
    return {(x, y): t for y in steps for x, t in oracle.hitting_times(steps, [y]).items()}


@question
def hitting_times_on_graphs(draw):
    graph, walk = Graph(draw), draw(st.sampled_from(["lazy", "simple"]))
    return lambda: mx.hitting_times(graph.ours, walk=walk, weight="w"), one_walker(
        graph, walk == "lazy"
    )


@question
def effective_resistances(draw):
    graph = Graph(draw, connected=True)
    times, scale = one_walker(graph, True), graph.n * sum(graph.weights.values())
    truth = {(x, y): (t + times[y, x]) / scale for (x, y), t in times.items()}
    return lambda: mx.effective_resistances(graph.ours, weight="w"), truth


@question
def meeting_distribution(draw):
    graph, pairs, rule = walkers(draw, kind=nx.Graph, connected=True)
    member, steps = draw(st.sampled_from(["mean", "variance", "survival"])), draw(st.integers(0, 5))
    times, apart = oracle.hitting_times(pairs, met(graph.n)), {s: int(s[0] != s[1]) for s in pairs}
    for _ in range(steps):
        apart = {s: sum(p * apart[t] for t, p in row.items()) for s, row in pairs.items()}
    live = [s for s in pairs if 0 < times[s] < math.inf]
    second = oracle.accumulate(pairs, live, lambda s: 2 * times[s] - 1)
    variance = second[0, 1] - times[0, 1] ** 2 if (0, 1) in second else math.inf
    truth = {"mean": times[0, 1], "variance": variance, "survival": apart[0, 1]}[member]

    def call():
        found = getattr(mx.meeting_distribution(graph.ours, 0, 1, **rule), member)
        return found(steps) if member == "survival" else found

    return call, {None: truth}, math.inf if graph.is_stiff else 0


@question
def meeting_times_on_schedules(draw):
    first = Graph(draw, most=3)
    second = Graph(draw, most=3)
    assume(first.n == second.n)
    pairs = list(product(range(first.n), repeat=2))
    chain = oracle.over_phases(
        lambda phase, pair: oracle.pair_step((first, second)[phase].exact, "original", *pair, "w"),
        [(0, pair) for pair in pairs],
        2,
        0,
    )
    times = oracle.hitting_times(chain, [s for s in chain if s[1][0] == s[1][1]])
    schedule, truth = mx.Schedule([first.ours, second.ours]), {p: times[0, p] for p in pairs}
    largest = max(time for time in times.values() if time < math.inf)
    return lambda: mx.meeting_times(schedule, weight="w"), truth, largest


@question
def consensus_time(draw):
    graph = Graph(draw, connected=True, most=3)
    profile = [draw(st.integers(0, 3)) for _ in range(graph.n)]
    truth = oracle.consensus_time([graph.exact], profile, "w")
    largest = sum(graph.weights.values()) / min(graph.weights.values())
    return lambda: mx.consensus_time(graph.ours, profile, weight="w"), {None: truth}, largest


@question
def consensus_bound(draw):
    graph = Graph(draw, connected=True)
    span = draw(st.sampled_from([1, 5, 10**100, 10**160]))
    slowest = max(oracle.meeting_times(graph.exact, "original", "w").values())
    profile, truth = [span] + [0] * (graph.n - 1), span**2 * graph.n * slowest / 8
    return lambda: mx.consensus_bound(graph.ours, profile, weight="w"), {None: truth}, slowest


@question
def rank_edges(draw):
    graph, by = Graph(draw, connected=True), draw(st.sampled_from(["max", "mean"]))
    edge = next(iter(graph.weights))
    rest = graph.made({key: w for key, w in graph.weights.items() if key != edge})
    times = list(oracle.meeting_times(rest, "original", "w").values())
    truth = max(times)
    if by == "mean" and truth < math.inf:
        truth = sum(times) / (graph.n * (graph.n - 1))
    options = {"action": "remove", "candidates": [edge], "by": by, "weight": "w"}
    largest = max(time for time in times if time < math.inf)
    return lambda: mx.rank_edges(graph.ours, **options)[0][1], {None: truth}, largest


@question
def sweep(draw):
    graph = Graph(draw, connected=True)
    slowest = max(oracle.meeting_times(graph.exact, "original", "w").values())
    truth = {"max_meeting": slowest, "max_hitting": max(one_walker(graph, True).values())}

    class Row(dict):
        error_floor = 0.0

    def call():
        row = Row(mx.sweep([graph.ours], weight="w")[0])
        if row["error"]:
            assert row["error"].startswith(("RangeError", "AccuracyError"))
            raise mx.AccuracyError(row["error"])
        row.error_bound = row["error_bound"]
        return row

    return call, truth


@question
def meeting_place(draw):
    graph = draw(st.sampled_from([nx.path_graph(5), nx.cycle_graph(4), nx.house_graph()]))
    pairs, u = oracle.pair_chain(graph, "virtual"), draw(st.integers(0, 3))
    truth = {z: oracle.hitting_probabilities(pairs, [(z, z)])[0, u] for z in graph}
    return lambda: mx.theory.meeting_place(graph, 0, u), truth


@question
def resistances_among_some_nodes(draw):
    graph = Graph(draw, connected=True)
    nodes = draw(st.lists(st.sampled_from(range(graph.n)), min_size=2, unique=True))
    times, scale = one_walker(graph, True), graph.n * sum(graph.weights.values())
    truth = {(x, y): (times[x, y] + times[y, x]) / scale for x, y in product(nodes, repeat=2)}
    return lambda: mx.effective_resistances(graph.ours, nodes=nodes, weight="w"), truth


@question
def hitting_times_among_some_nodes(draw):
    graph, walk = Graph(draw), draw(st.sampled_from(["lazy", "simple"]))
    nodes = draw(st.lists(st.sampled_from(range(graph.n)), min_size=1, unique=True))
    times = one_walker(graph, walk == "lazy")
    truth = {pair: times[pair] for pair in product(nodes, repeat=2)}
    return lambda: mx.hitting_times(graph.ours, nodes=nodes, walk=walk, weight="w"), truth


@question
def gradient_of_resistances(draw):
    graph = Graph(draw, connected=True, most=3)

    def resistances(weights):
        graph.weights, graph.exact = weights, graph.made(weights)
        times, scale = one_walker(graph, True), graph.n * sum(weights.values())
        return {(x, y): (t + times[y, x]) / scale for (x, y), t in times.items()}

    found = resistances(graph.weights)
    of, given = a_weighting(draw, found)
    truth = slopes(resistances, graph.weights, of)
    call = lambda: mx.effective_resistances(graph.ours, weight="w").gradient(given)  # noqa: E731
    return call, truth, max(found.values())


@question
def rewards_on_moves(draw):
    """The second moment of a discounted total, from the first step."""
    chain, z = Chain(draw, continuous=False), discounts(draw)
    assume(z < 1)
    keys = [(i, j) for i, row in chain.jumps.items() for j in row]
    paid = dict(zip(keys, numbers(draw, len(keys)), strict=True))
    moments = [dict.fromkeys(chain.jumps, 1)]
    for k in (1, 2):
        steps = {i: {j: z**k * p for j, p in row.items()} for i, row in chain.jumps.items()}
        first = {
            i: sum(
                p * math.comb(k, low) * paid[i, j] ** (k - low) * z**low * moments[low][j]
                for (j, p), low in product(row.items(), range(k))
            )
            for i, row in chain.jumps.items()
        }
        moments.append(oracle.accumulate(steps, list(steps), first.get))
    options = {"discount": z, "order": (order := draw(st.integers(1, 2)))}
    options["on_moves"] = {key: typed(value) for key, value in paid.items()}
    return lambda: chain.ours.expected_reward([], **options), moments[order]


@question
def gradient_of_hitting_times(draw):
    chain = Chain(draw, n=draw(st.integers(2, 3)))
    times = chain.times([0])
    assume(times[1] < math.inf)
    truth = slopes(
        lambda w: Chain(None, chain.continuous, chain.n, w).times([0]), chain.weights, {1: 1}
    )
    largest = max(time for time in times.values() if time < math.inf)
    return (
        lambda: chain.ours.hitting_times(0).gradient({1: 1}),
        truth,
        largest,
        largest / min(chain.weights.values()),
    )


@question
def expectation_after_two_calls(draw):
    early, later = Chain(draw, n=3), Chain(draw, n=3)
    times, (reward, given) = (early.horizon(draw), later.horizon(draw)), rewards(draw, 3)
    law = multiplied(multiplied([[1, 0, 0, 0]], early.after(times[0])), later.after(times[1]))[0]

    def call():
        start = early.ours.distribution(0, times[0])
        return later.ours.distribution(start, times[1]).expectation(given)

    return call, {None: sum(map(Fraction.__mul__, reward, law))}, max(map(abs, reward))


@question
def fixation_probabilities(draw):
    graph, fitness = Graph(draw, nx.DiGraph, most=3), numbers(draw, 1)[0]
    update = draw(st.sampled_from(["birth-death", "death-birth"]))
    truth = oracle.fixation(graph.exact, fitness, update, "w")
    options = {"update": update, "weight": "w"}
    return lambda: mx.fixation_probabilities(graph.ours, typed(fitness), **options), truth


@question
def fixation_slope(draw):
    graph = Graph(draw, connected=True, most=3)
    update, step = draw(st.sampled_from(["birth-death", "death-birth"])), Fraction(1, 10**1500)
    mean = sum(oracle.fixation(graph.exact, 1 + step, update, "w").values()) / graph.n
    truth = (mean - Fraction(1, graph.n)) / step
    truth = truth if abs(truth) > 10**300 * step else 0
    call = lambda: mx.fixation_slope(graph.ours, update=update, weight="w")  # noqa: E731
    return call, {None: truth}, 1 / truth if truth else 0


@question
def birth_death_ratio(draw):
    graph, step = Graph(draw, connected=True, most=3), Fraction(1, 10**2500)
    laws = {x: oracle.neighbour_law(graph.exact, x, "w") for x in range(graph.n)}

    def effect(payoff):
        def gains(mutant):
            return {x: 1 + step * payoff(x, mutant) for x in laws}

        chances = oracle.fixation(graph.exact, None, "birth-death", "w", gains=gains)
        return (sum(chances.values()) - 1) / step

    cost = effect(lambda x, mutant: mutant[x])
    benefit = effect(lambda x, mutant: sum(p * mutant[y] for y, p in laws[x].items()))
    truth = cost / benefit if abs(benefit) > 10**300 * step else math.inf
    return lambda: mx.critical_ratio(graph.ours, update="birth-death", weight="w"), {None: truth}
