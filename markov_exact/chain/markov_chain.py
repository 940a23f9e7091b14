"""`MarkovChain`: labels in, labelled results out. Each family of questions has its own module.

τ is the first time at which the chain is in a target, so it is 0 from a target itself.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any, Literal, Self, Unpack, overload

import networkx as nx
import numpy as np

from ..core.aliases import Accuracy, Array, Graph, Label, Number, Sparse, Weight
from ..core.display import PREVIEW, html_table
from ..core.errors import InputError, brief
from ..core.labels import Labels
from ..core.limits import check_count, require_memory
from ..core.progress import showing
from ..inputs.graphs import to_network
from ..inputs.matrices import collect
from ..inputs.network import with_sinks_looped
from ..numerics.answer import Answer
from ..numerics.request import Request
from ..numerics.scalars.reading import as_fraction
from ..numerics.scalars.text import to_short_text
from ..results.saved import Saveable, Saved
from ..results.table import FloatTable, PairTable
from ..results.values import (
    BoundedFloat,
    Differentiable,
    Distribution,
    FloatValues,
    StateValues,
    one_number,
    present,
)
from .model import views
from .model.lumping import lump
from .model.transitions import Transitions
from .questions import finite_time, hitting, input_bounds, long_run, tables, total_reward
from .questions.gradients import OfChances, OfLaw, OfRewards
from .questions.reversibility import is_reversible
from .questions.rewards import Rewards, read_rewards
from .reading import constructors, storing, validate
from .reading.by_state import read_avoided, read_horizon, read_law, read_states, read_targets
from .solver.engine import Engine


@dataclass(frozen=True)
class CommunicatingClass(Saveable):
    """States that all lead to each other. ``period`` is None for a state that cannot return.

    >>> MarkovChain([[0, 1], [1, 0]]).classes()[0].period
    2
    """

    _kind = "communicating class"
    states: tuple[Label, ...]
    closed: bool
    period: int | None


def _walk(graph: Graph, weight: Weight) -> tuple[Labels, Transitions]:
    remedy = 'To use them, call MarkovChain.from_graph(G, weight="weight").'
    network = with_sinks_looped(
        to_network(graph, weight, allow_directed=True, remedy=remedy, symbols=True)
    )
    return Labels(network.nodes, "state"), Transitions.of(network)


def _unless_zero(atol: Any) -> Any:
    return None if isinstance(atol, Real) and atol == 0 else atol


class MarkovChain(Saveable):
    """A finite Markov chain, sparse throughout. Threads may share it.

    ``P`` is nested lists, a NumPy, SciPy or SymPy matrix, a dict of dicts, a labelled DataFrame or
    a NetworkX graph. Entries are numbers, text such as ``"1/3"``, or SymPy expressions; one that
    is not identically zero is taken to be positive. Rows within 1e-8 of 1 are scaled to 1. With
    ``normalize=True`` rows are counts, and an empty row absorbs. With ``leak``, what each row
    lacks goes to a new absorbing state of that name.

    In every method, ``targets`` is one state, a list or set of them, a Boolean array, or one of
    `labels`; and ``start`` is one state or a law. ``exact=True`` gives SymPy numbers; otherwise
    floats with |value − truth| ≤ ``error_bound``·|truth| + ``error_floor``. A float result that is
    given as a start or a reward brings its bounds along.

    >>> chain = MarkovChain([["1/2", "1/2", 0], [0, "2/3", "1/3"], [0, 0, 1]], states="abc")
    >>> dict(chain.hitting_times("c", exact=True))
    {'a': 5, 'b': 3, 'c': 0}
    """

    _kind = "chain"
    _taken_by = (
        "A chain has its own methods, such as hitting_times. It also goes to meeting_times, "
        "meeting_distribution, discounted_meeting and coalescence_times."
    )

    def __init__(
        self,
        P: Any,
        *,
        states: Iterable[Hashable] | None = None,
        normalize: bool = False,
        leak: Hashable | None = None,
    ) -> None:
        if isinstance(P, nx.Graph) or hasattr(P, "to_networkx"):
            if states is not None:
                raise InputError("A graph's nodes are its states. Leave out states=.")
            if leak is not None:
                raise InputError("A walk on a graph loses nothing. Leave out leak=.")
            self._start(*_walk(P, None))
        else:
            cells = collect(P, "state", states, open_ended=normalize, shares=True)
            self._start(*validate.read(cells, continuous=False, normalize=normalize, leak=leak))

    def _start(
        self, labels: Labels, transitions: Transitions, sets: storing.Sets | None = None
    ) -> None:
        self._labels, self._transitions, self._sets = labels, transitions, sets or {}
        self._engine, self._entries = Engine(transitions), views.ExactEntries(transitions)

    @classmethod
    def _of(
        cls, labels: Labels, transitions: Transitions, sets: storing.Sets | None = None
    ) -> Self:
        chain = cls.__new__(cls)
        chain._start(labels, transitions, sets)
        return chain

    def _saved(self) -> Saved:
        return storing.to_saved(self._labels, self._transitions, self._sets)

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls._of(*storing.from_saved(saved))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._labels, self._transitions, self._sets)  # without the factorisations

    @classmethod
    def from_graph(cls, G: Graph, *, weight: Weight = None) -> Self:
        """The simple random walk on a graph or digraph. A node with no way out absorbs.

        >>> MarkovChain.from_graph(nx.path_graph(3))[1, 2]
        1/2
        """
        return cls._of(*_walk(G, weight))

    @classmethod
    def from_rates(
        cls, Q: Any, *, states: Iterable[Hashable] | None = None, leak: Hashable | None = None
    ) -> Self:
        """A chain in continuous time. Rows of Q sum to 0, or its whole diagonal is left out.

        With ``leak``, what a row's sum is below 0 is its rate to a new state of that name.

        >>> MarkovChain.from_rates({"up": {"down": 2}}).hitting_times("down", exact=True)["up"]
        1/2
        """
        cells = collect(Q, "state", states, open_ended=True)
        return cls._of(*validate.read(cells, continuous=True, leak=leak))

    @classmethod
    def from_function(
        cls,
        step: Callable[[Any], Mapping[Any, Any]],
        start: Hashable,
        *,
        rates: bool = False,
        max_states: int = constructors.MAX_STATES,
        progress: bool = False,
    ) -> Self:
        """The chain on all that ``start`` leads to.

        ``step(state)`` gives ``{next state: probability or rate}``, or ``{}`` if the state absorbs.

        >>> step = lambda k: {min(k + 1, 9): 1, max(k - 1, 0): 2}
        >>> queue = MarkovChain.from_function(step, 0, rates=True)
        >>> queue.stationary_distribution(exact=True)[0]
        512/1023
        """
        with showing(progress):
            cells = constructors.explore(step, start, check_count("max_states", max_states, 1))
        if rates:
            cells = cells.select(cells.rows != cells.cols)
        return cls._of(*validate.read(cells, continuous=rates, quiet=True))

    @classmethod
    def fit(cls, sequences: Iterable[Iterable[Hashable]]) -> Self:
        """The exact frequencies of the steps in some sequences. A state never left absorbs.

        >>> MarkovChain.fit(["aaba"])["a", "b"]
        1/2
        """
        cells = constructors.count_steps(sequences)
        return cls._of(*validate.read(cells, continuous=False, normalize=True))

    @property
    def states(self) -> tuple[Label, ...]:
        """The states, in the order of the rows."""
        return tuple(self._labels.items)

    @property
    def continuous(self) -> bool:
        """Whether time is continuous, so that the entries are rates."""
        return self._transitions.continuous

    @property
    def labels(self) -> Mapping[str, frozenset[Label]]:
        """The sets of states that a file or `consensus_chain` has named. Each name is a target."""
        return MappingProxyType({k: frozenset(self._named(v)) for k, v in self._sets.items()})

    def __len__(self) -> int:
        return self._transitions.size

    def __iter__(self) -> Iterator[Label]:
        return iter(self._labels.items)

    def __getitem__(self, pair: tuple[Hashable, Hashable]) -> Number:
        """The probability or the rate from one state to another, exactly."""
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"{brief(pair)} is not a pair of states. Write chain[a, b].")
        return present(self._entries.at(*map(self._labels.position, pair)))

    def __repr__(self) -> str:
        kind = "continuous" if self._transitions.continuous else "discrete"
        return f"<MarkovChain: {len(self):,} states, {kind} time>"

    def _repr_html_(self) -> str:
        shown = self._labels.items[:PREVIEW]
        rows = ([a, *(to_short_text(self[a, b]) for b in shown)] for a in shown)
        return html_table(repr(self)[1:-1], ["", *shown], rows)

    def to_scipy(self) -> Sparse:
        """The transition matrix, or the rate matrix, rounded to a float ``csr_array``.

        >>> MarkovChain([[0, 1], [1, 0]]).to_scipy().nnz
        2
        """
        return views.to_scipy(self._transitions)

    def to_numpy(self) -> Array:
        """The same as a dense array.

        >>> MarkovChain([["1/4", "3/4"], [0, 1]]).to_numpy().tolist()
        [[0.25, 0.75], [0.0, 1.0]]
        """
        require_memory(
            8.0 * len(self) ** 2, f"A dense matrix of {len(self):,} states", "Use to_scipy()."
        )
        return np.asarray(self.to_scipy().toarray())

    def _named(self, positions: Sequence[int] | Array) -> tuple[Label, ...]:
        return tuple(self._labels.items[i] for i in positions)

    def _targets(self, targets: Any) -> Array:
        return read_targets(targets, self._labels, self._sets)

    def _law(self, start: Any) -> Array:
        return read_law(start, self._labels, self._transitions)

    def _rewards(self, reward: Any, on_moves: Any = None, discount: Any = 1) -> Rewards:
        return read_rewards(reward, on_moves, discount, self._labels, self._transitions)

    def _by_state(
        self,
        quantity: str,
        answer: Answer,
        atol: float | None = None,
        source: Differentiable | None = None,
    ) -> StateValues:
        """A user who has given an ``atol`` has asked for the floor, and gets no notice of it."""
        if atol is None:
            answer.noticed()
        return StateValues(quantity, self._labels, answer.values, source=source, **answer.about())

    @overload
    def distribution(
        self,
        start: Any,
        time: Any,
        *,
        atol: float | None = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatValues: ...
    @overload
    def distribution(
        self,
        start: Any,
        time: Any,
        *,
        atol: float | None = ...,
        exact: bool,
        **options: Unpack[Accuracy],
    ) -> StateValues: ...
    def distribution(
        self,
        start: Any,
        time: Any,
        *,
        exact: bool = False,
        rtol: float = 1e-9,
        atol: float | None = None,
        progress: bool = False,
    ) -> StateValues:
        """The law after so many steps, or at that time.

        In continuous time an infinite series is cut, which adds at most ``atol`` (1e-15) to the
        ``error_floor``.

        >>> chain = MarkovChain([["1/2", "1/2"], ["1/4", "3/4"]], states="ab")
        >>> dict(chain.distribution("a", 2, exact=True))
        {'a': 3/8, 'b': 5/8}
        """
        horizon, law = read_horizon("time", time, self.continuous), self._law(start)
        request = Request.of(exact, rtol, atol, progress)
        answer = finite_time.distribution(self._engine, law, horizon, request)
        answer, total = input_bounds.from_start(answer, start, law)
        return StateValues(
            input_bounds.AT_A_TIME, self._labels, answer.values, total_floor=total, **answer.about()
        )

    @overload
    def hitting_times(
        self,
        targets: Any,
        *,
        conditional: bool = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatValues: ...
    @overload
    def hitting_times(
        self, targets: Any, *, conditional: bool = ..., exact: bool, **options: Unpack[Accuracy]
    ) -> StateValues: ...
    def hitting_times(
        self,
        targets: Any,
        *,
        conditional: bool = False,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> StateValues:
        """E[τ] from each state: ∞ where the targets may be missed.

        With ``conditional``, E[τ | τ < ∞]: ∞ only where they cannot be reached.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.hitting_times([0, 3], exact=True)[1]
        2
        """
        mask, request = self._targets(targets), Request.of(exact, rtol, None, progress)
        if conditional:
            answer = hitting.conditional_times(self._engine, mask, request)
            return self._by_state("time given arrival", answer)
        answer = hitting.moments(self._engine, mask, 1, request)
        return self._by_state("hitting time", answer, None, OfRewards(self._engine, mask, None))

    @overload
    def hitting_probabilities(
        self,
        targets: Any,
        *,
        avoid: Any = ...,
        within: Any = ...,
        atol: float | None = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatValues: ...
    @overload
    def hitting_probabilities(
        self,
        targets: Any,
        *,
        avoid: Any = ...,
        within: Any = ...,
        atol: float | None = ...,
        exact: bool,
        **options: Unpack[Accuracy],
    ) -> StateValues: ...
    def hitting_probabilities(
        self,
        targets: Any,
        *,
        avoid: Any = (),
        within: Any = None,
        exact: bool = False,
        rtol: float = 1e-9,
        atol: float | None = None,
        progress: bool = False,
    ) -> StateValues:
        """The chance, from each state, of reaching the targets before any state of ``avoid``.

        With ``within``, in at most so many steps or so much time; ``atol`` is as in `distribution`.
        Without, ``atol`` waives the digits of smaller chances, which saves time on a large chain.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.hitting_probabilities(3, exact=True)[1]
        1/3
        """
        ever = within is None or (isinstance(within, float) and within == math.inf)
        atol = _unless_zero(atol) if ever else atol
        mask, request = self._targets(targets), Request.of(exact, rtol, atol, progress)
        barred = read_avoided(avoid, mask, self._labels, self._sets)
        if ever:
            answer = hitting.probabilities(self._engine, mask, barred, request)
            source = OfChances(self._engine, mask, barred)
            return self._by_state("hitting probability", answer, atol, source)
        horizon = read_horizon("within", within, self.continuous)
        answer = finite_time.arrival(self._engine, mask, barred, horizon, request)
        return self._by_state("hitting probability", answer, atol)

    @overload
    def hitting_moments(
        self,
        targets: Any,
        *,
        order: int = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatValues: ...
    @overload
    def hitting_moments(
        self, targets: Any, *, order: int = ..., exact: bool, **options: Unpack[Accuracy]
    ) -> StateValues: ...
    def hitting_moments(
        self,
        targets: Any,
        *,
        order: int = 2,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> StateValues:
        """E[τ^order] from each state. The variance is E[τ²] − E[τ]².

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.hitting_moments([0, 3], order=2, exact=True)[1]
        6
        """
        order = check_count("order", order, 1)
        answer = hitting.moments(
            self._engine, self._targets(targets), order, Request.of(exact, rtol, None, progress)
        )
        return self._by_state(f"moment of order {order}", answer)

    def hitting_distribution(
        self,
        start: Any,
        targets: Any,
        *,
        steps: int = 50,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> Distribution:
        """P(τ = 0), ..., P(τ = steps) from ``start``, in discrete time.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> list(ruin.hitting_distribution(1, [0, 3], steps=2, exact=True))
        [0, 1/2, 1/4]
        """
        if self._transitions.continuous:
            raise InputError(
                "In continuous time τ has no law by steps. Use hitting_probabilities with within=, "
                "or hitting_moments."
            )
        law, mask, steps = self._law(start), self._targets(targets), check_count("steps", steps, 0)
        answer = finite_time.arrival_law(
            self._engine, law, mask, steps, Request.of(exact, rtol, None, progress)
        )
        answer = input_bounds.from_start(answer, start, law)[0].noticed()
        return Distribution(answer.values, **answer.about())

    @overload
    def expected_reward(
        self,
        targets: Any,
        reward: Any = ...,
        *,
        discount: Any = ...,
        order: int = ...,
        on_moves: Any = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatValues: ...
    @overload
    def expected_reward(
        self,
        targets: Any,
        reward: Any = ...,
        *,
        discount: Any = ...,
        order: int = ...,
        on_moves: Any = ...,
        exact: bool,
        **options: Unpack[Accuracy],
    ) -> StateValues: ...
    def expected_reward(
        self,
        targets: Any,
        reward: Any = 0,
        *,
        discount: Any = 1,
        order: int = 1,
        on_moves: Any = None,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> StateValues:
        """The mean of the total reward before τ; or with ``order``, that of a power of it.

        ``reward`` is paid for each step or unit of time in a state: one number, a sequence in state
        order, or a mapping (0 where it is silent). ``on_moves`` maps (a, b) to what each such move
        pays, or is a matrix. What is paid at time t counts ``discount``**t, and a step's move is
        paid as it begins. With a discount, there may be no targets.

        The total is ±∞ where a paying state may be visited for ever. With rewards of both signs
        it is a difference, whose error is in ``error_floor``.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.expected_reward([0, 3], {2: 6}, exact=True)[1]
        4
        """
        rewards, order = self._rewards(reward, on_moves, discount), check_count("order", order, 1)
        mask = (
            read_states(targets, self._labels, self._sets)
            if rewards.discount < 1
            else self._targets(targets)
        )
        request = Request.of(exact, rtol, None, progress)
        answer = total_reward.expected(self._engine, self._labels, mask, rewards, order, request)
        name = "expected reward" if order == 1 else f"reward's moment of order {order}"
        if (inherited := rewards.inherited) is None:
            source = OfRewards(self._engine, mask, rewards) if order == 1 else None
            return self._by_state(name, answer, None, source)

        def of_ones() -> Answer:
            ones, rough = self._rewards(1, None, discount), Request(rtol=0.01)
            return total_reward.expected(self._engine, self._labels, mask, ones, order, rough)

        return self._by_state(name, input_bounds.from_reward(answer, inherited, of_ones, order))

    @overload
    def accumulated_reward(
        self,
        reward: Any,
        time: Any,
        *,
        discount: Any = ...,
        on_moves: Any = ...,
        atol: float | None = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatValues: ...
    @overload
    def accumulated_reward(
        self,
        reward: Any,
        time: Any,
        *,
        discount: Any = ...,
        on_moves: Any = ...,
        atol: float | None = ...,
        exact: bool,
        **options: Unpack[Accuracy],
    ) -> StateValues: ...
    def accumulated_reward(
        self,
        reward: Any,
        time: Any,
        *,
        discount: Any = 1,
        on_moves: Any = None,
        exact: bool = False,
        rtol: float = 1e-9,
        atol: float | None = None,
        progress: bool = False,
    ) -> StateValues:
        """The expected reward of the first so many steps, or up to that time, from each state.

        The rewards and the ``discount`` are as in `expected_reward`.

        >>> chain = MarkovChain([["1/2", "1/2"], ["1/4", "3/4"]], states="ab")
        >>> chain.accumulated_reward({"b": 1}, 3, exact=True)["a"]
        9/8
        """
        horizon = read_horizon("time", time, self.continuous)
        rewards, request = (
            self._rewards(reward, on_moves, discount),
            Request.of(exact, rtol, atol, progress),
        )
        answer = finite_time.accumulated_reward(self._engine, rewards, horizon, request)
        answer = input_bounds.from_reward(answer, rewards.inherited, horizon)
        return self._by_state("accumulated reward", answer, atol)

    @overload
    def long_run_reward(
        self,
        reward: Any,
        *,
        atol: float | None = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatValues: ...
    @overload
    def long_run_reward(
        self, reward: Any, *, atol: float | None = ..., exact: bool, **options: Unpack[Accuracy]
    ) -> StateValues: ...
    def long_run_reward(
        self,
        reward: Any,
        *,
        exact: bool = False,
        rtol: float = 1e-9,
        atol: float | None = None,
        progress: bool = False,
    ) -> StateValues:
        """The average reward for each step or unit of time in the long run, from each state.

        With rewards of both signs, the ``error_floor`` is at most ``atol``, if that is given.

        >>> chain = MarkovChain([["1/2", "1/2"], ["1/4", "3/4"]], states="ab")
        >>> chain.long_run_reward({"b": 3}, exact=True)["a"]
        2
        """
        rewards, request = self._rewards(reward), Request.of(exact, rtol, atol, progress)
        amounts = rewards.gains.by_state, rewards.losses.by_state
        answer = long_run.average_reward(self._engine, *amounts, request)
        answer = input_bounds.from_reward(answer, rewards.inherited, 1)
        return self._by_state("long-run reward", answer, atol)

    @overload
    def expected_visits(
        self, start: Any, targets: Any, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatValues: ...
    @overload
    def expected_visits(
        self, start: Any, targets: Any, *, exact: bool, **options: Unpack[Accuracy]
    ) -> StateValues: ...
    def expected_visits(
        self,
        start: Any,
        targets: Any,
        *,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> StateValues:
        """The expected number of visits to each state before τ, the start included.

        In continuous time, the expected time spent there.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.expected_visits(1, [0, 3], exact=True)[2]
        2/3
        """
        law, mask = self._law(start), self._targets(targets)
        answer = hitting.visits(self._engine, law, mask, Request.of(exact, rtol, None, progress))

        def from_everywhere() -> Answer:
            return hitting.visits(self._engine, np.ones(len(self)), mask, Request(rtol=0.01))

        return self._by_state(
            "expected visits", input_bounds.of_visits(answer, start, from_everywhere)
        )

    @overload
    def stationary_distributions(
        self, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> list[FloatValues]: ...
    @overload
    def stationary_distributions(
        self, *, exact: bool, **options: Unpack[Accuracy]
    ) -> list[StateValues]: ...
    def stationary_distributions(
        self, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> list[StateValues]:
        """One stationary law for each closed class, in the order of `classes`.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> [law[0] for law in ruin.stationary_distributions(exact=True)]
        [1, 0]
        """
        structure = self._engine.structure
        if len(closed := structure.closed.nonzero()[0].tolist()) > 1:
            require_memory(
                8.0 * len(closed) * len(self),
                f"Listing {len(closed):,} stationary laws on {len(self):,} states",
                "Use classes(), and build the chain of the class that you need.",
            )
        answer, laws = (
            long_run.stationary(self._engine, Request.of(exact, rtol, None, progress)),
            [],
        )
        for k in closed:
            values = np.where(structure.classes == k, answer.values, 0)
            about = {"source": OfLaw(self._engine, k), **answer.about()}
            laws.append(StateValues(input_bounds.STATIONARY, self._labels, values, **about))
        return laws

    @overload
    def stationary_distribution(
        self, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatValues: ...
    @overload
    def stationary_distribution(
        self, *, exact: bool, **options: Unpack[Accuracy]
    ) -> StateValues: ...
    def stationary_distribution(
        self, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> StateValues:
        """The stationary law, if there is only one.

        >>> chain = MarkovChain([["1/2", "1/2"], ["1/4", "3/4"]], states="ab")
        >>> dict(chain.stationary_distribution(exact=True))
        {'a': 1/3, 'b': 2/3}
        """
        if (count := np.count_nonzero(self._engine.structure.closed)) > 1:
            raise InputError(
                f"The chain has {count:,} closed classes, and so several stationary laws. Use "
                "stationary_distributions(), or long_run_reward for a given start."
            )
        return self.stationary_distributions(exact=exact, rtol=rtol, progress=progress)[0]

    @overload
    def return_times(
        self, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatValues: ...
    @overload
    def return_times(self, *, exact: bool, **options: Unpack[Accuracy]) -> StateValues: ...
    def return_times(
        self, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> StateValues:
        """The mean time to come back to each state; ∞ where the chain may not.

        >>> chain = MarkovChain([["1/2", "1/2"], ["1/4", "3/4"]], states="ab")
        >>> chain.return_times(exact=True)["a"]
        3
        """
        return self._by_state(
            "return time",
            long_run.return_times(self._engine, Request.of(exact, rtol, None, progress)),
        )

    @overload
    def absorption_probabilities(
        self, *, atol: float = ..., exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatTable: ...
    @overload
    def absorption_probabilities(
        self, *, atol: float = ..., exact: bool, **options: Unpack[Accuracy]
    ) -> PairTable: ...
    def absorption_probabilities(
        self, *, exact: bool = False, rtol: float = 1e-9, atol: float = 0, progress: bool = False
    ) -> PairTable:
        """``[state, closed class]``: the chance of ending there.

        A class goes by the tuple of its states, or by its state if it has only one. ``atol``
        waives the digits of smaller chances, which saves time on a large chain.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.absorption_probabilities(exact=True)[2, 3]
        2/3
        """
        answer = tables.absorption(
            self._engine, Request.of(exact, rtol, _unless_zero(atol), progress)
        )
        ends = [self._named(members) for members in self._engine.structure.closed_members]
        columns = [states[0] if len(states) == 1 else states for states in ends]
        return PairTable(
            "absorption probabilities",
            self.states,
            answer.values,
            columns=columns,
            kind="state",
            **answer.about(),
        )

    @overload
    def fundamental_matrix(
        self, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatTable: ...
    @overload
    def fundamental_matrix(self, *, exact: bool, **options: Unpack[Accuracy]) -> PairTable: ...
    def fundamental_matrix(
        self, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> PairTable:
        """``[a, b]``: the visits to b from a, or the time spent there, for transient a and b.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.fundamental_matrix(exact=True)[1, 1]
        4/3
        """
        answer = tables.fundamental(self._engine, Request.of(exact, rtol, None, progress))
        states = self._named(np.flatnonzero(~self._engine.structure.recurrent))
        return PairTable(
            "expected visits", states, answer.values, kind="transient state", **answer.about()
        )

    @overload
    def first_passage_times(
        self, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatTable: ...
    @overload
    def first_passage_times(self, *, exact: bool, **options: Unpack[Accuracy]) -> PairTable: ...
    def first_passage_times(
        self, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> PairTable:
        """``[a, b]``: the mean time from a to b; 0 if they are equal, and ∞ if b may be missed.

        >>> chain = MarkovChain([["1/2", "1/2"], ["1/4", "3/4"]], states="ab")
        >>> chain.first_passage_times(exact=True)["b", "a"]
        4
        """
        answer = tables.first_passage(self._engine, Request.of(exact, rtol, None, progress))
        return PairTable(
            "first-passage times", self.states, answer.values, kind="state", **answer.about()
        )

    @overload
    def kemeny_constant(
        self, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> BoundedFloat: ...
    @overload
    def kemeny_constant(self, *, exact: bool, **options: Unpack[Accuracy]) -> Number: ...
    def kemeny_constant(
        self, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> Number:
        """The mean time to a target drawn from the stationary law. The start does not matter.

        >>> chain = MarkovChain([["1/2", "1/2"], ["1/4", "3/4"]], states="ab")
        >>> chain.kemeny_constant(exact=True)
        4/3
        """
        if not self.is_irreducible():
            raise InputError(
                "The chain is reducible, so the time to a random target depends on the start. Use "
                "first_passage_times, or build the chain of one closed class."
            )
        answer = tables.kemeny(self._engine, Request.of(exact, rtol, None, progress))
        return one_number(answer.values[0], exact, answer.error_bound, answer.error_floor)

    def is_irreducible(self) -> bool:
        """Whether every state leads to every other.

        >>> MarkovChain([[0, 1], [0, 1]]).is_irreducible()
        False
        """
        return len(self._engine.structure.closed) == 1

    def is_reversible(self, *, rtol: float = 0) -> bool:
        """Whether some positive law satisfies detailed balance. It is decided exactly.

        With ``rtol``, the products of the entries round a cycle, one way and the other, may differ
        by that share; the cycles are those that a spanning tree closes. If only rounding stands
        in the way, a notice says so.

        >>> MarkovChain.from_graph(nx.house_graph()).is_reversible()
        True
        """
        allowed = None if isinstance(rtol, bool) else as_fraction(rtol)
        if allowed is None or not 0 <= allowed < 1:
            raise InputError(f"rtol is {brief(rtol)}. Give 0, or a number below 1 such as 1e-9.")
        return is_reversible(self._engine, allowed)

    def classes(self) -> list[CommunicatingClass]:
        """The communicating classes, in order of their first states.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.classes()[0]
        CommunicatingClass(states=(1, 2), closed=False, period=2)
        """
        structure = self._engine.structure
        periods = (
            [1] * len(structure.closed)
            if self._transitions.continuous
            else structure.periods().tolist()
        )
        return [
            CommunicatingClass(self._named(members), bool(closed), period or None)
            for members, closed, period in zip(
                structure.members, structure.closed, periods, strict=True
            )
        ]

    def sample(self, start: Any, time: Any, *, seed: int = 0) -> list[Any]:
        """One path: the start and the state after each step.

        In continuous time, a pair (time, state) for the start and for each jump up to ``time``.

        >>> MarkovChain([[0, 1], [1, 0]]).sample(0, 3)
        [0, 1, 0, 1]
        """
        horizon, states = read_horizon("time", time, self.continuous), self._labels.items
        path = views.sample(
            self._transitions, self._law(start), horizon, check_count("seed", seed, 0)
        )
        return [(at, states[i]) if self._transitions.continuous else states[i] for at, i in path]

    def lump(self, targets: Any) -> Self:
        """The smallest exact lumping in which the targets form one absorbing state.

        Each new state is the tuple of the states it stands for, and τ has the same law from it.

        >>> ruin = MarkovChain({1: {0: 1, 2: 1}, 2: {1: 1, 3: 1}}, normalize=True)
        >>> ruin.lump([0, 3]).states
        ((1, 2), (0, 3))
        """
        blocks, transitions = lump(self._transitions, self._targets(targets))
        return self._of(Labels([self._named(block) for block in blocks], "state"), transitions)
