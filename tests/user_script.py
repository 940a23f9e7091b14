"""Ordinary use, for the type checkers. They must flag just the lines that end in `# mistake`."""

from typing import assert_type

import networkx as nx

import markov_exact as mx

G = mx.families.grid(16)
times = mx.meeting_times(G, process="coalescent", method="multilevel", rtol=1e-6)
assert_type(times[0, 5], float)
assert_type(times.max(), mx.BoundedFloat)
u, v = times.argmax()
print(u + v, times.mean().error_bound, round(times.min(), 2), sorted(times.nodes))
slow = [pair for pair, time in times.items() if time > 3]
exact = mx.meeting_times(G, exact=True, weight=lambda u, v, data: 1 + u + v)
print(exact[0, 1].p, exact.max().evalf(), mx.formulas.path(5).q)
print(mx.formulas.path(10**6, exact=False).error_bound)
law = mx.meeting_distribution(G, 0, 5)
print(law.mean.error_bound, law.quantile(0.5) + 1, law.survival([1, 2]))
chain = mx.MarkovChain({"a": {"b": 1}, "b": {"b": 1}})
waits = chain.hitting_times("b")
print([state.upper() for state in waits], waits["a"] / 2, chain.states[0].upper())
print(mx.consensus_time(G, range(16), rule="average").error_bound)
gossip = mx.consensus_chain(G, [0] * 16, rule=lambda a, b: (a, a), until=lambda c: c[0] > 3)
print([dict(stop) for stop in gossip.labels["done"]])
(x, y), after = mx.rank_edges(G, by="mean", top=3)[0]
print(x - y, mx.optimal_weights(G).weights[0, 1] * 2)
tally = mx.check_conjecture(
    lambda g: (g.original.max() <= g.hitting.max()) | (g.m > 3), max_nodes=5
)
rows = mx.sweep(["path:5"], measures={"girth": nx.girth})
print(tally.true + rows[0]["girth"], mx.strategies.connected_graphs(max_nodes=4))
print(mx.ChainStack([[[1.0]]]).distribution(0, 3)[0, 0] + 1)


def spread(table: mx.PairTable, values: mx.StateValues[float], law: mx.MeetingLaw) -> float:
    return float(table.max() - law.mean) + max(values.values())


print(spread(times, waits, law), spread(exact, waits, law))

mx.meeting_times(G, process="orignal")  # mistake
mx.meeting_times(G, method="multigrid", exact=True)  # mistake
mx.meeting_times(G, exakt=True)  # mistake
mx.consensus_time(G, range(16), rule="votter")  # mistake
mx.fixation_probabilities(G, 2, update="birth_death")  # mistake
mx.hitting_times(G, walk="lasy")  # mistake
mx.rank_edges(G, by="median")  # mistake
print(times[0, 1].evalf())  # mistake
print(times.maximum())  # mistake
print(waits["a"] + "steps")  # mistake
print(times[0])  # mistake
name: str = chain.kemeny_constant()  # mistake
mx.meeting_time(G)  # mistake
