"""The Moran process on a graph: a chain on the 2ⁿ sets of mutants.

The weight of the arc j → i is that with which j's offspring takes i's place. A mutant has fitness
r, and a resident 1. Whether node i changes depends only on which of its neighbours are mutants. So
each node has a short table of exact weights, and the 2ⁿ states only look those up.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, Unpack, overload

import numpy as np
from flint import fmpq

from ...chain.markov_chain import MarkovChain
from ...chain.model.lumping import lump
from ...chain.model.transitions import Transitions
from ...chain.questions import hitting
from ...chain.solver.engine import Engine
from ...core.aliases import Accuracy, Array, Graph, Weight
from ...core.choices import UpdateName
from ...core.errors import InputError, TooLargeError, brief, check_choice
from ...core.labels import Labels
from ...core.limits import require_memory
from ...core.progress import showing, task
from ...inputs.graphs import to_network
from ...inputs.network import Network, over_one_field
from ...linalg.exact.symbolic import LARGEST_BLOCK, require_symbolic_block
from ...numerics.request import Request
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import fractions, kinds_of, read_number, to_floats
from ...numerics.scalars.symbols import Field
from ...numerics.words import random_words
from ...results.values import FloatValues, StateValues

UPDATES = ("birth-death", "death-birth")
MAX_NODES = 26  # the moves of one more node would not fit 32-bit positions
_BYTES_OF_A_MOVE, _BYTES_OF_AN_EXACT_MOVE = 110.0, 400.0
_FOR_LARGER = "For weak selection, fixation_slope and critical_ratio take thousands of nodes."


def _with_fitness(network: Network, fitness: Any) -> tuple[Network, Any, Field | None]:
    """The network and the fitness, over the field of their symbols if they have any."""
    value = None if isinstance(fitness, bool) else read_number(fitness)
    negative = value < 0 if isinstance(value, Fraction) else getattr(value, "is_negative", True)
    if negative:
        raise InputError(
            f"The fitness is {brief(fitness)}. Give the mutant's over the resident's: a number "
            "that is not below 0, or a SymPy symbol."
        )
    if network.field is not None:
        field, (given, (element,)) = over_one_field([network.given, objects([value])])
        return replace(network, given=given, field=field), element, field
    if isinstance(value, Fraction):
        return network, fmpq(value.numerator, value.denominator), None
    field, (element,) = Field.of([value])
    return network, element, field


@dataclass(frozen=True)
class _Moran:
    network: Network
    fitness: Any
    field: Field | None
    birth_death: bool

    @staticmethod
    def of(G: Graph, fitness: Any, update: str, weight: Weight, exact: bool) -> "_Moran":
        check_choice("update", update, UPDATES)
        network = to_network(G, weight, allow_directed=True, symbols=exact)
        what = f"The Moran process on {network.size:,} nodes, with its 2^{network.size} states,"
        if network.size > MAX_NODES:
            raise TooLargeError(f"{what} is past the limit of {MAX_NODES} nodes. {_FOR_LARGER}")
        each = _BYTES_OF_AN_EXACT_MOVE if exact else _BYTES_OF_A_MOVE
        require_memory(each * network.size * 2**network.size, what, _FOR_LARGER)
        return _Moran(*_with_fitness(network, fitness), update == UPDATES[0])

    def number(self, value: Any) -> Any:
        return value if self.field is None else self.field(value)

    def _offers(self, node: int) -> tuple[Array, list[Any], int]:
        """The nodes whose offspring may replace this one, and their weights over a denominator."""
        network = self.network
        into = network.cols == node
        sources, weights = network.rows[into], network.integers[into].tolist()
        if not self.birth_death:
            return sources, weights, 1
        degrees = network.degrees(network.integers)[sources].tolist()
        if network.field is not None:
            return sources, [w / d for w, d in zip(weights, degrees, strict=True)], 1
        common = math.lcm(*degrees)
        return sources, [w * (common // d) for w, d in zip(weights, degrees, strict=True)], common

    def _chances(self, mutants: Any, residents: Any, common: int) -> tuple[Any, Any]:
        """The weights with which a node becomes a mutant, and a resident."""
        ours = self.fitness * self.number(fmpq(1, common) * mutants)
        theirs = self.number(fmpq(1, common) * residents)
        if self.birth_death or not mutants + residents:
            return ours, theirs
        if not residents:  # they win even if their fitness is 0
            return self.number(fmpq(1)), theirs
        return ours / (ours + theirs), theirs / (ours + theirs)

    def _changes(self, node: int, states: Array) -> tuple[list[Any], Array]:
        """The weights with which the node may change, and each state's place among them."""
        sources, weights, common = self._offers(node)
        sums = np.zeros(
            1, dtype=object if self.network.field or sum(weights) >= 2**62 else np.int64
        )
        pattern = np.zeros_like(states)
        for k, (source, weight) in enumerate(zip(sources.tolist(), weights, strict=True)):
            sums = np.append(sums, sums + weight)
            pattern |= (states >> source & 1) << k
        _, firsts, places = np.unique(kinds_of(sums), return_index=True, return_inverse=True)
        distinct = sums[firsts]
        table = [x for a in distinct.tolist() for x in self._chances(a, sum(weights) - a, common)]
        return table, (2 * places).astype(np.int32)[pattern] + (states >> node & 1)

    def changes(self) -> Transitions:
        """The moves that change the state, as rates. Their ratios are those of the process."""
        n, table = self.network.size, list[Any]()
        states = np.arange(2**n, dtype=np.int32)
        places = np.empty((n, 2**n), dtype=np.int32)
        with task("Listing the moves", n) as report:
            for node in range(n):
                own, places[node] = self._changes(node, states)
                places[node] += len(table)
                table += own
                report(node + 1, "")
        weights, places = objects(table), np.ascontiguousarray(places.T)
        possible = weights.astype(bool)[places]
        rows = np.repeat(states, np.count_nonzero(possible, axis=1))
        cols, places = (
            (states[:, None] ^ 1 << np.arange(n, dtype=np.int32))[possible],
            places[possible],
        )
        rounded = None if self.field else to_floats(weights)[places]
        return Transitions(2**n, rows, cols, weights[places], True, self.field, rounded)

    def steps(self) -> Transitions:
        """With the steps that change nothing, so that time counts every birth."""
        moves, n = self.changes(), self.network.size
        one = self.number(fmpq(1))
        totals = objects(
            (self.fitness - one) * k + one * n if self.birth_death else one * n
            for k in range(n + 1)
        )
        staying = totals[np.bitwise_count(np.arange(2**n))]
        np.subtract.at(staying, moves.rows, moves.given)
        staying[np.diff(moves.starts) == 0] = one
        loops = np.flatnonzero(staying.astype(bool))
        order = moves.order_given()
        ends = np.append(moves.rows, loops), np.append(moves.cols[order], loops)
        given = np.append(moves.given[order], staying[loops])
        return Transitions(2**n, *ends, given, field=self.field)


def _require_few_kinds(moves: Transitions, fixed: Array) -> None:
    """Numbers lump far faster than symbols, and leave no more kinds of state than those do."""
    if moves.field is not None and moves.size > LARGEST_BLOCK:
        point = random_words(len(moves.field.symbols)).tolist()
        numbers = fractions(moves.given, lambda weight: weight.at(point))
        require_symbolic_block(len(lump(replace(moves, given=numbers, field=None), fixed)[0]))


def moran_chain(
    G: Graph,
    fitness: Any,
    *,
    update: UpdateName = "birth-death",
    weight: Weight = None,
    progress: bool = False,
) -> MarkovChain:
    """The Moran process as a chain on the integers below 2ⁿ: bit k is set if node k is a mutant.

    Under ``"birth-death"``, a node is drawn by fitness, and its offspring replaces a neighbour
    drawn by weight. Under ``"death-birth"``, a node is drawn uniformly, and is replaced from a
    neighbour drawn by fitness times weight. On a digraph, offspring go along the arcs. ``fitness``
    is the mutant's over the resident's, and may be a SymPy symbol.

    >>> import networkx as nx
    >>> moran_chain(nx.complete_graph(4), 2).hitting_times([0, 15], exact=True)[1]
    6
    """
    with showing(progress):
        transitions = _Moran.of(G, fitness, update, weight, exact=True).steps()
    return MarkovChain._of(Labels(range(transitions.size), "state"), transitions)


@overload
def fixation_probabilities(
    G: Graph,
    fitness: Any,
    *,
    update: UpdateName = ...,
    weight: Weight = ...,
    exact: Literal[False] = ...,
    **options: Unpack[Accuracy],
) -> FloatValues: ...
@overload
def fixation_probabilities(
    G: Graph,
    fitness: Any,
    *,
    update: UpdateName = ...,
    weight: Weight = ...,
    exact: bool,
    **options: Unpack[Accuracy],
) -> StateValues: ...
def fixation_probabilities(
    G: Graph,
    fitness: Any,
    *,
    update: UpdateName = "birth-death",
    weight: Weight = None,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> StateValues:
    """For each node, the chance that one mutant there takes over, in the process of `moran_chain`.

    For a mutant on a uniform node, take the mean: ``expectation(f"1/{len(G)}")``.

    >>> import networkx as nx
    >>> fixation_probabilities(nx.complete_graph(4), 2, exact=True)[0]
    8/15
    """
    request = Request.of(exact, rtol)
    with showing(progress):
        moran = _Moran.of(G, fitness, update, weight, exact)
        moves, singles = moran.changes(), 1 << np.arange(moran.network.size)
        fixed = np.arange(moves.size) == moves.size - 1
        if exact:  # a symmetric graph has far fewer kinds of state
            _require_few_kinds(moves, fixed)
            blocks, moves = lump(moves, fixed)
            place = np.empty(len(fixed), dtype=int)
            for k, block in enumerate(blocks):
                place[block] = k
            fixed, singles = np.arange(moves.size) == place[-1], place[singles]
        answer = hitting.probabilities(Engine(moves), fixed, np.zeros_like(fixed), request)
    answer = answer.with_values(answer.values[singles]).noticed()
    return StateValues(
        "fixation probability", moran.network.labels, answer.values, **answer.about()
    )
