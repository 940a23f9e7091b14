"""Puts the answers for each component together into one table, with ∞ between components."""

import math

import numpy as np

from ..core.aliases import Array
from ..core.labels import Labels
from ..core.limits import require_memory
from ..numerics.answer import Answer
from .table import NEVER, PairTable
from .values import Differentiable

Component = tuple[Array, Answer]
"""The positions of a component's nodes, and the values on its pairs."""

_SMALLER = "Use a smaller graph, such as one component, or nodes=[...] for a few pairs."


def require_table(size: int, remedy: str = _SMALLER) -> None:
    require_memory(8.0 * size**2, f"A table of all pairs of {size:,} nodes", remedy)


def _over(answer: Answer, denominator: int | None) -> Array:
    """The answer's values over another denominator, or over none."""
    values = answer.values
    if answer.denominator is None or answer.denominator == denominator:
        return values
    if denominator is None:
        return np.where(values == NEVER, math.inf, answer.rationals)
    return np.where(values == NEVER, values, values * (denominator // answer.denominator))


def join_components(
    quantity: str,
    labels: Labels,
    components: list[Component],
    exact: bool,
    source: Differentiable | None = None,
    *,
    own: int = 0,
    apart: float = math.inf,
) -> PairTable:
    """``own`` is the value of a node that is in no component, and ``apart`` that between two."""
    size, denominator = len(labels.items), None
    answers = [answer for _, answer in components]
    denominators = [answer.denominator for answer in answers if answer.denominator is not None]
    if exact and len(denominators) == len(answers):
        denominator = math.lcm(*denominators)
    if len(answers) == 1 and len(answers[0].values) == size:
        values = answers[0].values
    else:
        between = (NEVER if denominator else math.inf) if math.isinf(apart) else int(apart)
        values = np.full((size, size), between, dtype=object if exact else float)
        np.fill_diagonal(values, own * (denominator or 1))
        for members, answer in components:
            values[np.ix_(members, members)] = _over(answer, denominator)
    largest = max(answers, key=lambda answer: len(answer.values), default=None)
    whole = Answer(
        values,
        max((answer.error_bound for answer in answers), default=0.0),
        max((answer.error_floor for answer in answers), default=0.0),
        largest.method if largest else "direct",
    )
    about = whole.noticed().about()
    return PairTable(
        quantity,
        labels.items,
        values,
        denominator=denominator,
        kind=labels.kind,
        source=source,
        **about,
    )
