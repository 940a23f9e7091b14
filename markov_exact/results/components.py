"""Puts the answers for each component together into one table, with ∞ between components."""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from ..core.labels import Labels
from ..core.limits import require_memory
from ..numerics.answer import Answer
from .table import NEVER, PairTable
from .values import Differentiable


@dataclass
class Block:
    """The values on one component. With a ``denominator`` they are integers over it."""

    members: Array
    answer: Answer
    denominator: int | None = None


_SMALLER = "Use a smaller graph, such as one component, or simulate_meeting for single pairs."


def require_table(size: int, remedy: str = _SMALLER) -> None:
    require_memory(8.0 * size**2, f"A table of all pairs of {size:,} nodes", remedy)


def _over(block: Block, denominator: int | None) -> Array:
    """The block's values over another denominator, or over none."""
    values = block.answer.values
    if block.denominator is None or block.denominator == denominator:
        return values
    if denominator is None:
        return np.where(values == NEVER, math.inf, values * fmpq(1, block.denominator))
    return np.where(values == NEVER, values, values * (denominator // block.denominator))


def assemble(
    quantity: str,
    labels: Labels,
    blocks: list[Block],
    exact: bool,
    source: Differentiable | None = None,
    *,
    own: int = 0,
    apart: float = math.inf,
) -> PairTable:
    """``own`` is the value of a node that is in no block, and ``apart`` that between blocks."""
    size, denominator = len(labels.items), None
    denominators = [block.denominator for block in blocks if block.denominator is not None]
    if exact and len(denominators) == len(blocks):
        denominator = math.lcm(*denominators)
    if len(blocks) == 1 and len(blocks[0].members) == size:
        values = blocks[0].answer.values
    else:
        between = (NEVER if denominator else math.inf) if math.isinf(apart) else int(apart)
        values = np.full((size, size), between, dtype=object if exact else float)
        np.fill_diagonal(values, own * (denominator or 1))
        for block in blocks:
            values[np.ix_(block.members, block.members)] = _over(block, denominator)
    main = max(blocks, key=lambda block: len(block.members), default=None)
    whole = Answer(
        values,
        max((block.answer.error_bound for block in blocks), default=0.0),
        max((block.answer.error_floor for block in blocks), default=0.0),
        main.answer.method if main else "direct",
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
