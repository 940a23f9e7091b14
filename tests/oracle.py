"""Chains enumerated naively from their rules, and solved by textbook elimination in fractions.

Nothing here imports the library. A chain is a dict from state to a dict of probabilities.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import permutations, product


def gauss(matrix, b):
    rows = [[*map(Fraction, row), Fraction(value)] for row, value in zip(matrix, b, strict=True)]
    for k in range(len(rows)):
        pivot = next(i for i in range(k, len(rows)) if rows[i][k])
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [value / rows[k][k] for value in rows[k]]
        for i, row in enumerate(rows):
            if i != k and row[k]:
                rows[i] = [a - row[k] * c if c else a for a, c in zip(row, rows[k], strict=True)]
    return [row[-1] for row in rows]


def reachable(chain, start, stops=()):
    seen, todo = {start}, [start]
    while todo:
        if (state := todo.pop()) not in stops:
            new = {s for s, p in chain[state].items() if p} - seen
            seen |= new
            todo += new
    return seen


def accumulate(chain, states, reward):
    """Solve x = reward + P x on ``states``, with x = 0 elsewhere."""
    matrix = [[(i == j) - chain[i].get(j, 0) for j in states] for i in states]
    return dict(zip(states, gauss(matrix, [reward(i) for i in states]), strict=True))


def hitting_probabilities(chain, targets, avoid=()):
    stops = {*targets, *avoid}
    live = [s for s in chain if s not in stops and reachable(chain, s, stops) & set(targets)]
    found = accumulate(chain, live, lambda s: sum(chain[s].get(t, 0) for t in targets))
    return {s: 1 if s in targets else found.get(s, 0) for s in chain}


def hitting_times(chain, targets):
    targets = set(targets)
    reach = {s: reachable(chain, s, targets) for s in chain}
    sure = [s for s in chain if s not in targets and all(reach[t] & targets for t in reach[s])]
    found = accumulate(chain, sure, lambda s: 1)
    return {s: 0 if s in targets else found.get(s, math.inf) for s in chain}


def weighted_edges(graph, weight=None):
    edges = graph.edges(data=True)
    edges = [(u, v, Fraction(str(data.get(weight, 1)))) for u, v, data in edges]
    return [edge for edge in edges if edge[2]]


def neighbour_law(graph, node, weight=None):
    law = defaultdict(Fraction)
    for u, v, w in weighted_edges(graph, weight):
        if u == node or (v == node and not graph.is_directed()):
            law[v if u == node else u] += w
    return {v: w / sum(law.values()) for v, w in law.items()} or {node: Fraction(1)}


def pair_step(graph, process, x, y, weight=None):
    law = defaultdict(Fraction)
    if x == y:
        return {(x, y): Fraction(1)}
    if process in ("original", "virtual"):
        edges = weighted_edges(graph, weight)
        total = sum(w for _, _, w in edges)
        for u, v, w in edges:
            if {u, v} == {x, y}:
                law[x, x] += w / total / (2 if process == "original" else 1)
                law[y, y] += w / total / (2 if process == "original" else 1)
            elif (ends := tuple({u: v, v: u}.get(z, z) for z in (x, y))) != (x, y):
                law[ends] += w / total
        law[x, y] = 1 - Fraction(sum(law.values()))
        return law
    first, second = neighbour_law(graph, x, weight), neighbour_law(graph, y, weight)
    for (a, p), (b, q) in product(first.items(), second.items()):
        if process == "simultaneous":
            law[a, b] += p * q
        else:
            law[a, y] += p * q / 2
            law[x, b] += p * q / 2
    return law


def pair_chain(graph, process, weight=None):
    return {(x, y): pair_step(graph, process, x, y, weight) for x in graph for y in graph}


def exists(chain):
    return all(p >= 0 for law in chain.values() for p in law.values())


def meeting_times(graph, process, weight=None):
    return hitting_times(pair_chain(graph, process, weight), [(v, v) for v in graph])


def over_phases(step, starts, count, again):
    """The chain on (phase, state) that can be reached from ``starts``."""
    chain, todo = {}, list(starts)
    while todo:
        if (key := todo.pop()) not in chain:
            phase, state = key
            following = phase + 1 if phase + 1 < count else again
            chain[key] = {(following, s): p for s, p in step(phase, state).items() if p}
            todo += chain[key]
    return chain


def gossip_step(graph, nodes, profile, weight=None):
    edges, law = weighted_edges(graph, weight), defaultdict(Fraction)
    if not edges or max(profile) - min(profile) <= 1:
        return {profile: Fraction(1)}
    for u, v, w in edges:
        values = dict(zip(nodes, profile, strict=True))
        flow = (values[u] > values[v]) - (values[u] < values[v])
        values[u] -= flow
        values[v] += flow
        law[tuple(values.values())] += w / sum(edge[2] for edge in edges)
    return law


def consensus_time(graphs, profile, weight=None, again=0):
    nodes, start = list(graphs[0]), (0, tuple(profile))
    chain = over_phases(
        lambda phase, state: gossip_step(graphs[phase], nodes, state, weight),
        [start],
        len(graphs),
        again,
    )
    return hitting_times(chain, [s for s in chain if max(s[1]) - min(s[1]) <= 1])[start]


def same(found, expected):
    """Whether an exact result equals the oracle's value."""
    if expected in (math.inf, -math.inf):
        return found.is_infinite and float(found) == expected
    return found.is_Rational and Fraction(found.p, found.q) == expected


def within(found, expected, bound):
    """Whether a float is within a relative ``bound`` of the oracle's value, decided exactly."""
    if expected in (math.inf, -math.inf) or not math.isfinite(found):
        return found == expected
    return abs(Fraction(found) - expected) <= Fraction(bound) * abs(expected)


def agrees(result, found, expected):
    """Whether an entry of a result keeps the result's promise about the oracle's value."""
    if result.exact:
        return same(found, expected)
    if expected in (math.inf, -math.inf) or not math.isfinite(found):
        return found == expected
    allowed = Fraction(result.error_bound) * abs(expected) + Fraction(result.error_floor)
    return result.error_bound <= 1e-9 and abs(Fraction(found) - expected) <= allowed


def moran_chain(graph, fitness, update, weight=None, gains=None):
    """On sets of mutants as integers. ``gains`` may give each node's fitness instead."""
    nodes, chain = list(graph), {}
    back = graph.reverse() if graph.is_directed() else graph
    for state in range(2 ** len(nodes)):
        mutant = {v: state >> k & 1 for k, v in enumerate(nodes)}
        own = gains(mutant) if gains else {v: fitness if mutant[v] else 1 for v in nodes}
        if update == "birth-death":
            total = sum(own.values())
            laws = {j: neighbour_law(graph, j, weight) for j in nodes}
            events = [(j, i, own[j] * p / total) for j in nodes for i, p in laws[j].items()]
        else:
            events = []
            for i in nodes:
                offers = {j: own[j] * p for j, p in neighbour_law(back, i, weight).items()}
                events += [(j, i, w / sum(offers.values()) / len(nodes)) for j, w in offers.items()]
        chain[state] = law = defaultdict(Fraction)
        for j, i, chance in events:
            law[state ^ (mutant[i] != mutant[j]) << nodes.index(i)] += chance
    return chain


def fixation(graph, *rule, **options):
    chances = hitting_probabilities(moran_chain(graph, *rule, **options), [2 ** len(graph) - 1])
    return {v: chances[1 << k] for k, v in enumerate(graph)}


MAJORITY = {(0, 3): (2, 1), (3, 0): (1, 2), (0, 2): (1, 0), (2, 0): (0, 1)}
MAJORITY |= {(1, 3): (3, 2), (3, 1): (2, 3)}
RULES = {
    "unit": lambda a, b: (a, b) if a == b else (a + 1, b - 1) if a < b else (a - 1, b + 1),
    "average": lambda a, b: (-(-(a + b) // 2), (a + b) // 2)[:: 1 if a < b else -1],
    "majority": lambda a, b: MAJORITY.get((a, b), (b, a)),
    "voter": lambda a, b: (a, a),
    "tokens": lambda a, b: (0, 1) if a == b == 1 else (b, a),
    "rumour": lambda a, b: (max(a, b), max(a, b)),
}


def protocol_chain(graphs, profile, rule, until=None, weight=None):
    """On (phase, whole profile), for graphs that are used in turn. Also its start and its stops."""
    rule, nodes = RULES[rule] if isinstance(rule, str) else rule, list(graphs[0])

    def law(a, b):
        found = (rule.get((a, b)) if isinstance(rule, dict) else rule(a, b)) or (a, b)
        found = (
            {k: Fraction(p) for k, p in found.items()} if isinstance(found, dict) else {found: 1}
        )
        return [(k, p) for k, p in [*found.items(), ((a, b), 1 - sum(found.values()))] if p]

    def stops(values):
        if until:
            return until(Counter(values))
        pairs = permutations(values, 2)
        return all(Counter(new) == Counter(old) for old in pairs for new, _ in law(*old))

    def step(phase, values):
        edges, found = weighted_edges(graphs[phase], weight), defaultdict(Fraction)
        if stops(values) or not edges:
            return {values: Fraction(1)}
        total = sum(w for *_, w in edges)
        for u, v, w in edges:
            for i, j in permutations((nodes.index(u), nodes.index(v))):
                for (a, b), p in [((values[i],) * 2, 1)] if i == j else law(values[i], values[j]):
                    after = list(values)
                    after[i], after[j] = a, b
                    found[tuple(after)] += w / total * p / 2
        return found

    chain = over_phases(step, [start := (0, tuple(profile))], len(graphs), 0)
    return chain, start, [state for state in chain if stops(state[1])]
