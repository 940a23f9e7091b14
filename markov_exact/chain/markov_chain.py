"""`MarkovChain`: labels in, labelled results out.

τ is the first time at which the chain is in a target, so it is 0 from a target itself.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.aliases import Array, Graph, Sparse
from ..core.errors import InputError, brief, notice
from ..core.labels import Labels
from ..core.limits import check_count, require_memory
from ..core.matrices import collect, read_entries
from ..core.rationals import quotient
from ..network.arrays import with_sinks_looped
from ..network.intake import to_network
from ..results.values import Distribution, StateValues
from . import validate
from .arithmetic import Answer, Arithmetic
from .by_state import read_rewards, read_states
from .lumping import lump
from .quantities import Precision, Quantities
from .transitions import Transitions

_Sets = Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class CommunicatingClass:
    """States that all lead to each other. ``period`` is None for a state that cannot return."""

    states: tuple[Hashable, ...]
    closed: bool
    period: int | None


def _walk(graph: Graph, weight: Hashable | None) -> tuple[Labels, Transitions]:
    remedy = 'To use them, call MarkovChain.from_graph(G, weight="weight").'
    network = with_sinks_looped(to_network(graph, weight, allow_directed=True, remedy=remedy))
    transitions = Transitions(network.size, network.rows, network.cols, network.given)
    return Labels(network.nodes, "state"), transitions


class MarkovChain:
    """A finite Markov chain, sparse throughout.

    ``P`` is nested lists, a NumPy, SciPy or SymPy matrix, a dict of dicts, a labelled DataFrame or
    a NetworkX graph. Entries are numbers, text such as ``"1/3"``, or SymPy expressions; one that
    is not identically zero is taken to be positive. Rows within 1e-8 of 1 are scaled to 1. With
    ``normalize=True`` rows are counts, and an empty row absorbs.

    In every method, a list or set of ``targets`` is several states, and anything else is one.
    ``exact=True`` gives SymPy numbers; otherwise floats within ``error_bound <= rtol``.

    >>> chain = MarkovChain([["1/2", "1/2", 0], [0, "2/3", "1/3"], [0, 0, 1]], states="abc")
    >>> dict(chain.hitting_times("c", exact=True))
    {'a': 5, 'b': 3, 'c': 0}
    """

    def __init__(
        self, P: Any, *, states: Iterable[Hashable] | None = None, normalize: bool = False
    ) -> None:
        if isinstance(P, nx.Graph) or hasattr(P, "to_networkx"):
            if states is not None:
                raise InputError("A graph's nodes are its states. Leave out states=.")
            self._start(*_walk(P, None))
        else:
            entries = read_entries(collect(P, "state", states, normalize), free_diagonal=False)
            if len(entries.rowless):
                notice(f"The {validate.describe_rowless(entries)}")
            self._start(entries.labels, validate.probabilities(entries, normalize))

    def _start(self, labels: Labels, transitions: Transitions, sets: _Sets | None = None) -> None:
        self._labels, self._transitions, self._sets = labels, transitions, sets or {}
        self._quantities = Quantities(transitions)

    @classmethod
    def _of(cls, labels: Labels, transitions: Transitions, sets: _Sets | None = None) -> Self:
        chain = cls.__new__(cls)
        chain._start(labels, transitions, sets)
        return chain

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._labels, self._transitions, self._sets)  # without the factorisations

    @classmethod
    def from_graph(cls, G: Graph, *, weight: Hashable | None = None) -> Self:
        """The simple random walk on a graph or digraph. A node with no way out absorbs."""
        return cls._of(*_walk(G, weight))

    @classmethod
    def from_rates(cls, Q: Any, *, states: Iterable[Hashable] | None = None) -> Self:
        """A chain in continuous time. Rows of Q sum to 0, or its whole diagonal is left out."""
        entries = read_entries(collect(Q, "state", states, open_ended=True), free_diagonal=True)
        return cls._of(entries.labels, validate.rates(entries))

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The states, in the order of the rows."""
        return tuple(self._labels.items)

    @property
    def labels(self) -> Mapping[str, frozenset[Hashable]]:
        """The sets of states that the chain's file names. Each name serves as a target."""
        return MappingProxyType({k: frozenset(self._named(v)) for k, v in self._sets.items()})

    def __len__(self) -> int:
        return self._transitions.size

    def __repr__(self) -> str:
        kind = "continuous" if self._transitions.continuous else "discrete"
        return f"<MarkovChain: {len(self):,} states, {kind} time>"

    def to_scipy(self) -> Sparse:
        """The transition matrix, or the rate matrix, rounded to a float ``csr_array``."""
        transitions = self._transitions
        if transitions.field is not None:
            raise InputError("The chain has symbolic entries, so it has no float matrix.")
        rows, values = transitions.rows, transitions.floats
        plain = not len(values) or 1e-290 < values.min() <= values.max() < 1e290
        if not transitions.continuous and not plain:
            exact = transitions.exact / Arithmetic(transitions).totals()[rows]
            values = np.array([quotient(int(p.p), int(p.q)) for p in exact])
        matrix = csr_array((values, (rows, transitions.cols)), shape=(len(self), len(self)))
        totals = matrix.sum(axis=1)
        if transitions.continuous:
            return csr_array(matrix - diags_array(totals))
        matrix.data /= np.repeat(totals, np.diff(matrix.indptr))
        return matrix

    def _one(self, state: Hashable) -> Array:
        return np.asarray(np.arange(len(self)) == self._labels.position(state))

    def _mask(self, states: Any) -> Array:
        return read_states(states, self._labels, self._sets)

    def _targets(self, targets: Any) -> Array:
        if not (mask := self._mask(targets)).any():
            raise InputError("There are no targets. Give a state, or a list of states.")
        return mask

    def _by_state(self, quantity: str, answer: Answer) -> StateValues:
        return StateValues(
            quantity,
            self._labels,
            answer.values,
            method=answer.method,
            error_bound=answer.error_bound,
        )

    def hitting_times(
        self, targets: Any, *, conditional: bool = False, exact: bool = False, rtol: float = 1e-9
    ) -> StateValues:
        """E[τ] from each state: ∞ where the targets may be missed.

        With ``conditional``, E[τ | τ < ∞]: ∞ only where they cannot be reached.
        """
        mask, precision = self._targets(targets), Precision(exact, rtol)
        if conditional:
            answer = self._quantities.conditional_times(mask, precision)
            return self._by_state("time given arrival", answer)
        return self._by_state("hitting time", self._quantities.moments(mask, 1, precision))

    def hitting_probabilities(
        self, targets: Any, *, avoid: Any = (), exact: bool = False, rtol: float = 1e-9
    ) -> StateValues:
        """The chance, from each state, of reaching the targets before any state of ``avoid``."""
        mask = self._targets(targets)
        barred = self._mask([] if isinstance(avoid, tuple) and not avoid else avoid)
        for both in np.flatnonzero(mask & barred)[:1]:
            raise InputError(
                f"State {brief(self._labels.items[both])} is both a target and avoided. Remove it "
                "from one of the two."
            )
        answer = self._quantities.probabilities(mask, barred, Precision(exact, rtol))
        return self._by_state("hitting probability", answer)

    def hitting_moments(
        self, targets: Any, *, order: int = 2, exact: bool = False, rtol: float = 1e-9
    ) -> StateValues:
        """E[τ^order] from each state. The variance is E[τ²] − E[τ]²."""
        order = check_count("order", order, 1)
        answer = self._quantities.moments(self._targets(targets), order, Precision(exact, rtol))
        return self._by_state(f"moment of order {order}", answer)

    def hitting_distribution(
        self,
        start: Hashable,
        targets: Any,
        *,
        steps: int = 50,
        exact: bool = False,
        rtol: float = 1e-9,
    ) -> Distribution:
        """P(τ = 0), ..., P(τ = steps) from ``start``, in discrete time."""
        if self._transitions.continuous:
            raise InputError("In continuous time τ has no law by steps. Use hitting_moments.")
        answer = self._quantities.distribution(
            self._one(start),
            self._targets(targets),
            check_count("steps", steps, 0),
            Precision(exact, rtol),
        )
        return Distribution(answer.values, method=answer.method, error_bound=answer.error_bound)

    def expected_reward(
        self, targets: Any, reward: Any, *, exact: bool = False, rtol: float = 1e-9
    ) -> StateValues:
        """The expected total reward before τ, paid for each step or unit of time in a state.

        ``reward`` is one number, a sequence in state order, or a mapping (0 where it is silent).
        The total is ±∞ where a paying state may be visited for ever. ``error_bound`` is relative
        to the expected total of \\|reward\\|, which is the value itself if all have one sign.
        """
        mask = self._targets(targets)
        gains, losses = read_rewards(reward, self._labels, self._transitions)
        rises, falls = (self._quantities.unbounded(mask, r.astype(bool)) for r in (gains, losses))
        for both in np.flatnonzero(rises & falls)[:1]:
            raise InputError(
                f"From state {brief(self._labels.items[both])} gains and losses may both go on for "
                "ever, so the total is undefined. Add the closed classes to the targets."
            )
        answer = self._quantities.reward(
            mask, gains, losses, ~(rises | falls), Precision(exact, rtol)
        )
        answer.values[rises], answer.values[falls] = math.inf, -math.inf
        return self._by_state("expected reward", answer)

    def expected_visits(
        self, start: Hashable, targets: Any, *, exact: bool = False, rtol: float = 1e-9
    ) -> StateValues:
        """The expected number of visits to each state before τ, the start included.

        In continuous time, the expected time spent there.
        """
        answer = self._quantities.visits(
            self._one(start), self._targets(targets), Precision(exact, rtol)
        )
        return self._by_state("expected visits", answer)

    def stationary_distributions(
        self, *, exact: bool = False, rtol: float = 1e-9
    ) -> list[StateValues]:
        """One stationary law for each closed class, in the order of `classes`."""
        structure = self._quantities.structure
        closed = np.flatnonzero(structure.closed)
        require_memory(
            8.0 * len(closed) * len(self),
            f"Listing {len(closed):,} stationary laws on {len(self):,} states",
            "Use classes(), and build the chain of the class that you need.",
        )
        answer = self._quantities.stationary(Precision(exact, rtol))
        laws = []
        for index in closed:
            values = np.zeros_like(answer.values)
            values[structure.members[index]] = answer.values[structure.members[index]]
            law = Answer(values, answer.method, answer.error_bound)
            laws.append(self._by_state("stationary probability", law))
        return laws

    def _named(self, positions: Sequence[int] | Array) -> tuple[Hashable, ...]:
        return tuple(self._labels.items[i] for i in positions)

    def classes(self) -> list[CommunicatingClass]:
        """The communicating classes, in order of their first states."""
        structure = self._quantities.structure
        periods = structure.periods().tolist()
        if self._transitions.continuous:
            periods = [1] * len(periods)
        return [
            CommunicatingClass(self._named(members), bool(closed), period or None)
            for members, closed, period in zip(
                structure.members, structure.closed, periods, strict=True
            )
        ]

    def lump(self, targets: Any) -> Self:
        """The smallest exact lumping in which the targets form one absorbing state.

        Each new state is the tuple of the states it stands for, and τ has the same law from it.
        """
        blocks, transitions = lump(self._transitions, self._targets(targets))
        return self._of(Labels([self._named(block) for block in blocks], "state"), transitions)
