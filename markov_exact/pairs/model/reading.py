"""From what users give for two walkers, a graph or one or two chains, to a `Problem`."""

from dataclasses import replace
from typing import Any

from ...chain.markov_chain import MarkovChain
from ...chain.model.transitions import in_one_field
from ...core.aliases import Graph, Weight
from ...core.errors import InputError, brief
from ...inputs.graphs import to_network
from ...inputs.network import Network
from ...numerics.scalars.rationals import objects
from .problem import Problem
from .processes import CONTINUOUS, Process, find_process


def read_for(graph: Graph, process: Process, weight: Weight, symbols: bool = False) -> Network:
    """The network on which the process runs. Only edge-drawing processes need it undirected."""
    directed = not process.draws_edges
    return process.prepare(to_network(graph, weight, allow_directed=directed, symbols=symbols))


def require_numbers(problem: Problem, exact: bool) -> None:
    if problem.field is not None and not exact:
        raise InputError("The chain has symbols, so it has no float answer. Use exact=True.")


def _on_chains(chain: MarkovChain, other: Any, process: str | None) -> Problem:
    first = chain._transitions
    if first.continuous and process is not None:
        raise InputError(
            f"process is {brief(process)}, but in continuous time each walker moves at its own "
            "rates. Leave process out."
        )
    rule = (
        CONTINUOUS
        if first.continuous
        else find_process("simultaneous" if process is None else process)
    )
    if rule.draws_edges:
        raise InputError(
            f"The {rule.name} process draws the edges of a graph. For a chain, use "
            'process="simultaneous" or "coalescent".'
        )
    if other is None:
        return Problem(chain._labels, rule, first)
    if not isinstance(other, MarkovChain):
        raise InputError(f"other is {brief(other)}. Give a MarkovChain, such as MarkovChain(P).")
    second = other._transitions
    if second.continuous != first.continuous:
        raise InputError(
            "One chain is in discrete time and the other in continuous time. Make both with "
            "MarkovChain, or both with MarkovChain.from_rates."
        )
    if odd := set(chain.states).symmetric_difference(other.states):
        raise InputError(
            f"The two chains' states differ: only one has {brief(odd.pop())}. Give both the same."
        )
    place = chain._labels.positions(other.states)
    second = replace(second, rows=place[second.rows], cols=place[second.cols])
    if first.field or second.field:
        (first, second), _ = in_one_field([first, second], objects([]))
    return Problem(chain._labels, rule, first, second)


def read_problem(
    source: Any, process: str | None, weight: Weight, other: Any, exact: bool
) -> Problem:
    """The default process is the original one on a graph, and simultaneous on a chain."""
    if isinstance(source, MarkovChain):
        if weight is not None:
            raise InputError(
                f"weight is {brief(weight)}, but a chain has no attributes. Leave it out."
            )
        return _on_chains(source, other, process)
    if other is not None:
        raise InputError(
            "other= is the second walker's chain. Give the first walker a MarkovChain too."
        )
    rule = find_process("original" if process is None else process)
    return Problem.on(read_for(source, rule, weight, symbols=exact), rule)
