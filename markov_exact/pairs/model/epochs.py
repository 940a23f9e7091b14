"""Demographic histories: epochs of migration, and the pulses and splits between them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...chain.markov_chain import MarkovChain
from ...chain.model.structure import Structure
from ...chain.model.transitions import Transitions
from ...chain.reading.by_state import read_rates
from ...chain.solver.engine import Engine
from ...core.aliases import Array, Sparse
from ...core.errors import AccuracyError, InputError, brief, refuse_other_kind
from ...core.labels import Labels
from ...numerics.request import Request
from ...numerics.rounding import ROUNDING
from ...numerics.scalars.reading import read_number
from ...results.saved import Saveable
from .problem import Problem
from .reading import read_problem

_LEAST_SHARE = 1e-100  # of a pulse, so that products of two stay far from underflow


def lineages(chain: Any, rate: Any) -> Problem:
    """Two lineages that migrate by the chain, and merge at the rate."""
    if not isinstance(chain, MarkovChain):
        refuse_other_kind(chain, "a chain")
    if not isinstance(chain, MarkovChain) or not chain.continuous:
        raise InputError(
            f"Expected a chain in continuous time, got {brief(chain)}. Make one from the migration "
            "rates with MarkovChain.from_rates. Several epochs are a list of Epoch."
        )
    if rate is None:
        raise InputError("The lineages need a rate of coalescence. Give rate=, such as 1/(2N).")
    problem = read_problem(chain, None, None, None, exact=True)
    moves, sink = read_rates(rate, problem.labels, problem.first, "coalescence rate")
    return replace(problem, first=moves, sink=sink)


@dataclass(frozen=True, eq=False, repr=False)
class Epoch(Saveable):
    """A stretch of the past in which the rates are constant. A history lists them backward.

    ``chain`` moves one lineage backward in continuous time, and two in one deme merge at ``rate``,
    as in `coalescence_times`. The last epoch has no ``length``, and lasts for ever. A ``pulse`` is
    a chain in discrete time, which moves each lineage once as the epoch begins; for a split, it
    sends all of a deme's lineages to the ancestral deme.

    >>> Epoch(MarkovChain.from_rates([[0, 1], [1, 0]]), rate=2, length=10)
    <Epoch: 2 demes, length 10>
    """

    _kind = "epoch"
    _taken_by = "A list of epochs goes to coalescence_times and meeting_distribution."
    chain: MarkovChain
    _: KW_ONLY
    rate: Any
    length: Any = None
    pulse: MarkovChain | None = None

    def __post_init__(self) -> None:
        lineages(self.chain, self.rate)
        if hasattr(self.rate, "to_dict"):
            object.__setattr__(self, "rate", self.rate.to_dict())
        elif isinstance(self.rate, list | dict | np.ndarray):
            object.__setattr__(self, "rate", self.rate.copy())
        if self.length is not None and self.length != math.inf:
            length = None if isinstance(self.length, bool) else read_number(self.length)
            if not isinstance(length, Fraction) or length <= 0:
                raise InputError(
                    f"The length is {brief(self.length)}. Give a positive time, or leave it out "
                    "for the last epoch."
                )
        if self.pulse is not None:
            if not isinstance(self.pulse, MarkovChain) or self.pulse.continuous:
                raise InputError(
                    f"The pulse is {brief(self.pulse)}. Give a chain in discrete time, such as "
                    "MarkovChain({'a': {'b': 1}, 'b': {'b': 1}})."
                )
            _require_same_demes(self.chain, self.pulse, "The pulse and its epoch")

    def __repr__(self) -> str:
        length = "for ever" if _length_of(self) is None else f"length {brief(self.length)}"
        return f"<Epoch: {len(self.chain):,} demes, {length}{', a pulse' * bool(self.pulse)}>"


def _length_of(epoch: Epoch) -> Fraction | None:
    return None if epoch.length is None or epoch.length == math.inf else read_number(epoch.length)


def _require_same_demes(first: MarkovChain, second: MarkovChain, what: str) -> None:
    if odd := set(first.states).symmetric_difference(second.states):
        raise InputError(
            f"{what} differ in deme {brief(min(odd, key=repr))}. Give all the same demes; one that "
            "no lineage can be in may have no migration and a rate of 0."
        )


def is_history(source: Any) -> bool:
    several = isinstance(source, list | tuple) and any(isinstance(x, Epoch) for x in source)
    return several or isinstance(source, Epoch)


@dataclass(frozen=True)
class Stage:
    """An epoch on the demes that a lineage can be in.

    ``entry`` moves a lineage from the demes of the stage before, or of the sample, to these.
    """

    problem: Problem
    length: Fraction | None = None
    entry: Transitions | None = None
    entering: int = 0  # how many demes ``entry`` starts from

    def entry_chances(self) -> tuple[Sparse, float]:
        """In floats, and what a product with it on both sides adds to an entry's logarithm."""
        assert self.entry is not None
        entry = self.entry
        arithmetic = Engine(entry).float_arithmetic(Request())
        chances = arithmetic.weights / arithmetic.totals[entry.rows]
        if chances.floor or chances.values.min() < _LEAST_SHARE:
            raise AccuracyError(f"A pulse moves a share below {_LEAST_SHARE:g}. Make it 0.")
        shape = self.entering, self.problem.size
        terms = max(np.bincount(ends).max() for ends in (entry.rows, entry.cols))
        matrix = csr_array((chances.values, (entry.rows, entry.cols)), shape=shape)
        return matrix, 2 * (chances.error + 2 * int(terms) * ROUNDING)


def reachable(problem: Problem, nodes: Array) -> Array:
    """The nodes that either walker's moves lead to from the given ones, in order."""
    reached = np.isin(np.arange(problem.size), nodes)
    structures, count = [Structure(side) for side in dict.fromkeys(problem.sides)], 0
    while count < (count := int(np.count_nonzero(reached))):
        for structure in structures:
            reached = structure.reached_from(reached, np.zeros_like(reached))
    return np.flatnonzero(reached)


def _checked(source: Epoch | Sequence[Epoch]) -> Sequence[Epoch]:
    epochs = [source] if isinstance(source, Epoch) else source
    for k, epoch in enumerate(epochs):
        if not isinstance(epoch, Epoch):
            raise InputError(f"Entry {k} of the history is {brief(epoch)}. Give an Epoch.")
        _require_same_demes(epochs[0].chain, epoch.chain, f"Epochs 0 and {k}")
        if k + 1 < len(epochs) and _length_of(epoch) is None:
            raise InputError(f"Epoch {k} has no length, and is not the last. Give it one.")
    if _length_of(epochs[-1]) is not None:
        raise InputError(
            f"The last epoch has the length {brief(epochs[-1].length)}, but lasts for ever. Leave "
            "its length out, or add the epoch that comes after it."
        )
    return epochs


def read_history(
    source: Epoch | Sequence[Epoch], sample: Sequence[Any] | None = None
) -> tuple[Labels, list[Stage]]:
    """The sampled demes, by default all in the first epoch's order, and the stages from them."""
    epochs = _checked(source)
    labels = epochs[0].chain._labels
    if sample is not None:
        labels = Labels([labels.items[k] for k in np.unique(labels.positions(sample))], labels.kind)
    present, stages = labels.items, []
    for epoch in epochs:
        problem = lineages(epoch.chain, epoch.rate)
        rows, ends = np.arange(len(present)), problem.labels.positions(present)
        given, field = np.ones(len(rows), dtype=np.int64), None
        if epoch.pulse is not None:
            moves, place = epoch.pulse._transitions, np.full(len(epoch.pulse), -1)
            place[epoch.pulse._labels.positions(present)] = rows
            keep = place[moves.rows] >= 0
            rows, given, field = place[moves.rows[keep]], moves.given[keep], moves.field
            ends = problem.labels.positions(epoch.pulse.states)[moves.cols[keep]]
        members = reachable(problem, ends)
        size, cols = max(len(present), len(members)), np.searchsorted(members, ends)
        entry = Transitions(size, rows, cols, given, field=field)
        stages.append(Stage(problem.induced(members), _length_of(epoch), entry, len(present)))
        present = stages[-1].problem.labels.items
    return labels, stages
