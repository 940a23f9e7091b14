"""`ChainStack`: the main questions of `MarkovChain`, for many small chains on the same states."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, Literal, Self, Unpack, overload

import numpy as np

from ..core.aliases import Accuracy, Array, Label
from ..core.errors import AccuracyError, InputError, MarkovExactError, UnknownKeyError, brief
from ..core.labels import Labels
from ..core.progress import showing, task
from ..inputs.matrices import square_labels
from ..numerics.answer import Answer
from ..numerics.request import Request
from ..numerics.rounding import compound
from ..numerics.scalars.rationals import objects
from ..numerics.scalars.reading import fractions
from ..results.saved import Saveable, Saved
from ..results.table import FloatTable, PairTable
from ..results.values import StateValues, present, stored
from .markov_chain import MarkovChain
from .model.transitions import Transitions
from .questions import stacked
from .questions.stacked import Proven
from .reading.by_state import read_avoided, read_discount, read_horizon, read_states, read_targets
from .reading.stacks import ByChain, Matrices, read_by_chain, read_laws, read_matrices

Alone = Callable[..., StateValues]  # asks the chain of a number, with exact= and rtol=
_MOST_STEPS = 10**5


class ChainStack(Saveable):
    """k chains in discrete time on the same n states, such as the draws of a sensitivity analysis.

    ``P`` is k × n × n. For chains that change with time, it is a function from the step t = 0, 1,
    ... to that, which may be called in any order; they take only questions with a horizon.
    ``stack[i]`` is one `MarkovChain`.

    Each question is that of `MarkovChain`, and gives a table with a row for each chain and a column
    for each state. Rewards and starting laws may be the same for all chains, or k × n, or a mapping
    from a state to one value or to k.

    >>> stack = ChainStack([[["1/2", "1/2"], [0, 1]], [["9/10", "1/10"], [0, 1]]], states="ab")
    >>> stack.hitting_times("b", exact=True)[1, "a"]
    10
    """

    _kind = "chain stack"
    _taken_by = "A stack has its own methods, such as hitting_times. stack[i] is one of its chains."

    def __init__(self, P: Any, *, states: Iterable[Hashable] | None = None) -> None:
        def labels(shape: tuple[int, ...]) -> Labels:
            self._labels, self._count = square_labels(shape[1:], states, "state"), shape[0]
            return self._labels

        self._changing = P if callable(P) else None
        first, step = (P(0), 0) if callable(P) else (P, None)
        self._first = read_matrices(first, labels, step, keep=True)

    def _saved(self) -> Saved:
        if self._changing:
            raise InputError(
                "A stack that is a function of time cannot be saved. Save its results."
            )
        given, size = self._first.given, len(self.states)
        weights = given.ravel() if given.dtype.kind in "if" else fractions(given.ravel(), present)
        return Saved({"states": self.states, "shape": (len(self), size, size)}, {"weight": weights})

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        weights = saved.columns["weight"]
        weights = weights if isinstance(weights, np.ndarray) else objects(weights)
        return cls(weights.reshape(saved.about["shape"]), states=saved.about["states"])

    @property
    def states(self) -> tuple[Label, ...]:
        """The states, in the order of the rows."""
        return tuple(self._labels.items)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[MarkovChain]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, chain: int) -> MarkovChain:
        if not isinstance(chain, int | np.integer) or not -len(self) <= chain < len(self):
            raise UnknownKeyError(f"Unknown chain {brief(chain)}. Use 0 to {len(self) - 1}.")
        given = self._constant("a single chain").given[chain]
        rows, cols = np.nonzero(given.astype(bool))
        return MarkovChain._of(self._labels, Transitions(len(given), rows, cols, given[rows, cols]))

    def __repr__(self) -> str:
        changing = ", changing with time" if self._changing else ""
        return f"<ChainStack: {len(self):,} chains of {len(self.states):,} states{changing}>"

    def _constant(self, what: str) -> Matrices:
        if self._changing:
            raise InputError(
                f"These chains change with time, so {what} is not defined. Ask for distribution, "
                "accumulated_reward, or hitting_probabilities with within=."
            )
        return self._first

    def _at(self, step: int) -> Matrices:
        def labels(shape: tuple[int, ...]) -> Labels:
            if shape != self._first.floats.shape:
                raise InputError(
                    f"The stack has the shape {shape} at step {step}, and "
                    f"{self._first.floats.shape} at step 0. Keep the same chains and states."
                )
            return self._labels

        if self._changing is None or step == 0:
            return self._first
        return read_matrices(self._changing(step), labels, step, keep=False)

    def _zeros(self, exact: bool) -> Array:
        return np.full(self._first.sums.shape, Fraction(0) if exact else 0.0)

    def _table(self, quantity: str, answer: Answer) -> PairTable:
        if answer.differences is not None:
            answer.noticed()
        values = answer.values
        if answer.exact:
            values = objects(stored(present(x)) for x in values.flat).reshape(values.shape)
        about = {"columns": self.states, "kind": "chain", **answer.about()}
        return PairTable(quantity, range(len(self)), values, **about)

    def _completed(
        self, together: Callable[[], Proven] | None, alone: Alone, request: Request
    ) -> Answer:
        """What the stack has not proven, or cannot, is solved chain by chain."""
        answer, proven = Answer(self._zeros(request.exact)), np.zeros(len(self), dtype=bool)
        if together is not None and not request.exact:
            found, marks = together()
            if found.error_bound <= request.rtol:
                answer, proven = found, marks
        if proven.all():
            return answer
        with showing(request.progress), task("Chains", len(self)) as report:
            for chain in np.flatnonzero(~proven).tolist():
                try:
                    row = alone(chain, exact=request.exact, rtol=request.rtol)
                except MarkovExactError as error:
                    raise type(error)(f"Chain {chain}: {error}") from None
                answer.values[chain] = row._values
                answer.error_bound = max(answer.error_bound, row.error_bound)
                answer.error_floor = max(answer.error_floor, row.error_floor)
                report(chain, "")
        return answer if proven.any() else answer.by(row.method)

    def _over_horizon(
        self, steps: int, together: Callable[[], Answer], alone: Alone | None, request: Request
    ) -> Answer:
        """A single chain can square its matrix, and so take far more steps."""
        error = 0.0 if request.exact else stacked.error_of_steps(len(self.states), steps)
        if alone and not self._changing and (error > request.rtol or steps > _MOST_STEPS):
            return self._completed(None, alone, request)
        if error > request.rtol:
            raise AccuracyError(
                f"The error bound of {steps:,} steps is {error:.1e}, and rtol is {request.rtol:g}. "
                "Use a larger rtol."
            )
        with showing(request.progress):
            answer = together()
        if not answer.exact and not np.isfinite(answer.values).all():
            raise AccuracyError("A value is outside the range of floats. Use exact=True.")
        return answer

    @overload
    def stationary_distribution(
        self, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatTable: ...
    @overload
    def stationary_distribution(self, *, exact: bool, **options: Unpack[Accuracy]) -> PairTable: ...
    def stationary_distribution(
        self, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> PairTable:
        """Each chain's stationary law, if it has only one.

        >>> stack = ChainStack([[[0.5, 0.5], [0.25, 0.75]], [[0.9, 0.1], [0.1, 0.9]]])
        >>> round(stack.stationary_distribution()[1, 0], 9)
        0.5
        """
        matrices, request = (
            self._constant("a stationary law"),
            Request.of(exact, rtol, None, progress),
        )

        def alone(chain: int, **options: Any) -> StateValues:
            return self[chain].stationary_distribution(**options)

        def together() -> Proven:
            answer, proven = stacked.stationary(matrices, len(self.states) - 1)
            if not proven.all():  # perhaps that state is transient
                classes = self[int(proven.argmin())]._engine.structure
                found, marks = stacked.stationary(matrices, int(classes.recurrent.argmax()))
                answer.values[marks], proven = found.values[marks], proven | marks
            return answer, proven

        return self._table("stationary probability", self._completed(together, alone, request))

    @overload
    def hitting_times(
        self, targets: Any, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatTable: ...
    @overload
    def hitting_times(
        self, targets: Any, *, exact: bool, **options: Unpack[Accuracy]
    ) -> PairTable: ...
    def hitting_times(
        self, targets: Any, *, exact: bool = False, rtol: float = 1e-9, progress: bool = False
    ) -> PairTable:
        """The mean time to the targets from each state: ∞ where they may be missed.

        >>> stack = ChainStack([[[0.5, 0.5], [0.25, 0.75]], [[0.9, 0.1], [0.1, 0.9]]])
        >>> stack.hitting_times(1).to_numpy().round(9).tolist()
        [[2.0, 0.0], [10.0, 0.0]]
        """
        matrices, mask = self._constant("a hitting time"), read_targets(targets, self._labels, {})
        answer = self._completed(
            partial(stacked.hitting_times, matrices, mask),
            lambda chain, **options: self[chain].hitting_times(mask, **options),
            Request.of(exact, rtol, None, progress),
        )
        return self._table("hitting time", answer)

    @overload
    def hitting_probabilities(
        self,
        targets: Any,
        *,
        avoid: Any = ...,
        within: Any = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatTable: ...
    @overload
    def hitting_probabilities(
        self,
        targets: Any,
        *,
        avoid: Any = ...,
        within: Any = ...,
        exact: bool,
        **options: Unpack[Accuracy],
    ) -> PairTable: ...
    def hitting_probabilities(
        self,
        targets: Any,
        *,
        avoid: Any = (),
        within: Any = None,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> PairTable:
        """The chance of reaching the targets before ``avoid``; ever, or ``within`` some steps.

        >>> stack = ChainStack([[[0.5, 0.5], [0.25, 0.75]], [[0.9, 0.1], [0.1, 0.9]]])
        >>> round(stack.hitting_probabilities(1, within=2)[0, 0], 9)
        0.75
        """
        mask, request = (
            read_targets(targets, self._labels, {}),
            Request.of(exact, rtol, None, progress),
        )
        barred = read_avoided(avoid, mask, self._labels, {})

        def alone(chain: int, **options: Any) -> StateValues:
            return self[chain].hitting_probabilities(mask, avoid=barred, within=within, **options)

        if within is None or (isinstance(within, float) and within == np.inf):
            matrices = self._constant("a chance with no horizon")
            solve = partial(stacked.hitting_probabilities, matrices, mask, barred)
            return self._table("hitting probability", self._completed(solve, alone, request))
        steps = read_horizon("within", within, continuous=False)
        together = partial(stacked.arrival, self._at, self._zeros(exact), mask, barred, int(steps))
        return self._table(
            "hitting probability", self._over_horizon(int(steps), together, alone, request)
        )

    @overload
    def expected_reward(
        self,
        targets: Any,
        reward: Any = ...,
        *,
        discount: Any = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatTable: ...
    @overload
    def expected_reward(
        self,
        targets: Any,
        reward: Any = ...,
        *,
        discount: Any = ...,
        exact: bool,
        **options: Unpack[Accuracy],
    ) -> PairTable: ...
    def expected_reward(
        self,
        targets: Any,
        reward: Any = 0,
        *,
        discount: Any = 1,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> PairTable:
        """The mean total reward before the targets. With a ``discount``, there may be none.

        >>> stack = ChainStack([[[0.5, 0.5], [0.25, 0.75]], [[0.9, 0.1], [0.1, 0.9]]])
        >>> round(stack.expected_reward(1, {0: [3, -1]})[1, 0], 9)
        -10.0
        """
        matrices, factor = (
            self._constant("a reward with no horizon"),
            read_discount("discount", discount),
        )
        mask = (read_states if factor < 1 else read_targets)(targets, self._labels, {})
        request = Request.of(exact, rtol, None, progress)

        def total(paid: ByChain) -> Answer:
            def alone(chain: int, **options: Any) -> StateValues:
                return self[chain].expected_reward(
                    mask, paid.given[chain], discount=factor, **options
                )

            together = partial(stacked.expected_reward, matrices, mask, paid, factor)
            return self._completed(together, alone, request)

        answer = total(paid := self._rewards(reward, exact))
        if paid.inherited:  # each reward may be off by its own error, and the total is linear
            errors = 1.01 * (paid.inherited.bound * np.abs(paid.floats) + paid.inherited.floor)
            shifts = total(ByChain(errors, errors))
            finite = shifts.values.max(where=np.isfinite(answer.values), initial=0)
            answer.error_floor += 2 * (float(finite) + shifts.error_floor)
        return self._table("expected reward", answer)

    def _rewards(self, reward: Any, exact: bool) -> ByChain:
        paid = read_by_chain(reward, self._labels, len(self), "reward")
        return replace(paid, inherited=None) if exact else paid

    @overload
    def distribution(
        self, start: Any, time: Any, *, exact: Literal[False] = ..., **options: Unpack[Accuracy]
    ) -> FloatTable: ...
    @overload
    def distribution(
        self, start: Any, time: Any, *, exact: bool, **options: Unpack[Accuracy]
    ) -> PairTable: ...
    def distribution(
        self,
        start: Any,
        time: Any,
        *,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> PairTable:
        """The law after so many steps, from one state or from a law.

        >>> stack = ChainStack([[[0.5, 0.5], [0.25, 0.75]], [[0.9, 0.1], [0.1, 0.9]]])
        >>> round(stack.distribution(0, 2)[0, 1], 9)
        0.625
        """
        laws = read_laws(start, self._labels, len(self))
        steps = int(read_horizon("time", time, continuous=False))
        answer = self._over_horizon(
            steps,
            partial(
                stacked.distribution, self._at, laws.rationals if exact else laws.floats, steps
            ),
            lambda chain, **options: self[chain].distribution(laws.given[chain], steps, **options),
            Request.of(exact, rtol, None, progress),
        )
        if laws.inherited and not exact:  # scaling the law to 1 brings its error in once more
            brought = laws.inherited
            answer.error_bound = compound(answer.error_bound, 2 * brought.bound, 2 * brought.total)
            answer.error_floor += 2 * brought.total
        return self._table("probability", answer)

    @overload
    def accumulated_reward(
        self,
        reward: Any,
        time: Any,
        *,
        discount: Any = ...,
        exact: Literal[False] = ...,
        **options: Unpack[Accuracy],
    ) -> FloatTable: ...
    @overload
    def accumulated_reward(
        self,
        reward: Any,
        time: Any,
        *,
        discount: Any = ...,
        exact: bool,
        **options: Unpack[Accuracy],
    ) -> PairTable: ...
    def accumulated_reward(
        self,
        reward: Any,
        time: Any,
        *,
        discount: Any = 1,
        exact: bool = False,
        rtol: float = 1e-9,
        progress: bool = False,
    ) -> PairTable:
        """The expected reward of the first so many steps. It may be a function of the step t.

        >>> stack = ChainStack([[[0.5, 0.5], [0.25, 0.75]], [[0.9, 0.1], [0.1, 0.9]]])
        >>> round(stack.accumulated_reward(lambda t: [t, 0], 2)[1, 0], 9)
        0.9
        """
        steps, factor = (
            int(read_horizon("time", time, continuous=False)),
            read_discount("discount", discount),
        )
        fixed = None if callable(reward) else self._rewards(reward, exact)

        def paid(step: int) -> ByChain:
            return fixed or self._rewards(reward(step), exact)

        def alone(chain: int, **options: Any) -> StateValues:
            return self[chain].accumulated_reward(
                paid(0).given[chain], steps, discount=factor, **options
            )

        answer = self._over_horizon(
            steps,
            partial(stacked.accumulated_reward, self._at, paid, self._zeros(exact), steps, factor),
            alone if fixed and not fixed.inherited else None,
            Request.of(exact, rtol, None, progress),
        )
        return self._table("accumulated reward", answer)
