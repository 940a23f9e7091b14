"""Refits the costs by which `markov_exact.pairs.solver.choice` chooses a method."""

import cases
import models
import numpy as np
from harness import Measurement, own, row
from scipy.optimize import nnls

import markov_exact as mx
from markov_exact.pairs.solver.choice import COSTS

OPERATIONS = 1e9  # in a second


def flow(side):
    chain = mx.MarkovChain.from_rates(models.adjacency(models.gyres(side)))
    return lambda: mx.coalescence_times(chain, rate=0.1, method="spectral"), lambda _: None


def _fitted(name, terms, seconds):
    """By least squares in the relative error, with no negative cost."""
    found = nnls(np.array(terms) / (OPERATIONS * np.array(seconds)[:, None]), np.ones(len(terms)))
    shown = {"in use": getattr(COSTS, name), "fitted": found[0]}
    texts = {column: ", ".join(f"{x:.2g}" for x in costs) for column, costs in shown.items()}
    return row(name, "", Measurement(sum(seconds)), **texts)


def costs(options):
    """The terms of each cost in `Costs`, as in use and as fitted on this machine."""
    sides = (6, 10, 14, 18) if options.quick else (6, 10, 16, 22, 30)
    powers = [(1, side**4, side**6) for side in sides]
    dense = [own(cases.ours, f"grid:{side**2}", {"method": "spectral"}) for side in sides]
    yield _fitted("spectral", powers, [run.seconds for run in dense])
    yield _fitted("schur", powers, [own(flow, side).seconds for side in sides])
    terms, seconds = [], []
    for name in (f"{kind}:{2 * side**2}" for kind in ("grid", "geometric") for side in sides[1:]):
        graph, run = cases.load(name), own(cases.ours, name, {"method": "cg"})
        padded = (len(graph) + 32) ** 2
        terms.append((1, padded, padded * 2 * graph.size() / len(graph)))
        seconds.append(run.seconds / run.answer["steps"])
    yield _fitted("step", terms, seconds)
