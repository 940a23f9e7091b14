"""The coarsest exact lumping, by partition refinement."""

from collections import defaultdict
from typing import Any

import numpy as np
from flint import fmpq

from ...core.aliases import Array
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.symbols import Field
from ...numerics.vectors import Exact
from .transitions import Transitions


def _refine(
    blocks: list[set[int]], into: list[list[tuple[int, Any]]], field: Field | None
) -> list[set[int]]:
    """Split until all states of a block send the same weight to each block."""
    block_of = {state: index for index, block in enumerate(blocks) for state in block}
    waiting = set(range(len(blocks)))
    while waiting:
        sent: dict[int, Any] = {}
        for state in blocks[waiting.pop()]:
            for source, weight in into[state]:
                sent[source] = sent[source] + weight if source in sent else weight
        if field is not None:
            same = field.distinct([field(0), *sent.values()])
            sent = {source: same[weight] for source, weight in sent.items()}
        groups: dict[int, dict[Any, set[int]]] = defaultdict(lambda: defaultdict(set))
        for source, weight in sent.items():
            if weight:
                groups[block_of[source]][weight].add(source)
        for index, by_weight in groups.items():
            parts = list(by_weight.values())
            blocks[index].difference_update(*parts)
            if blocks[index]:
                parts.append(blocks[index])
            # The largest part keeps the block's number. It is settled once the others are.
            parts.sort(key=len)
            blocks[index] = parts.pop()
            for part in parts:
                block_of.update(dict.fromkeys(part, len(blocks)))
                waiting.add(len(blocks))
                blocks.append(part)
    return blocks


def lump(transitions: Transitions, targets: Array) -> tuple[list[list[int]], Transitions]:
    """The blocks, in order of their first states, and the chain on them. The targets absorb."""
    keep = transitions.order_given()[~targets[transitions.rows]]  # which `sample` follows
    rows, cols = transitions.rows[keep], transitions.cols[keep]
    weights = transitions.exact[keep]
    if not transitions.continuous:
        weights = weights / Exact(weights).sums(rows, transitions.size).values[rows]
    into: list[list[tuple[int, Any]]] = [[] for _ in range(transitions.size)]
    for i, j, weight in zip(rows.tolist(), cols.tolist(), weights, strict=True):
        into[j].append((i, weight))
        if transitions.continuous:
            into[i].append((i, -weight))
    start = [set(np.flatnonzero(side).tolist()) for side in (targets, ~targets)]
    blocks = sorted(sorted(block) for block in _refine(start, into, transitions.field) if block)

    place = np.empty(transitions.size, dtype=np.intp)
    for index, block in enumerate(blocks):
        place[block] = index
    keep = np.isin(rows, [block[0] for block in blocks])
    if transitions.continuous:
        keep &= place[rows] != place[cols]
    loop = place[targets][: 0 if transitions.continuous else 1]
    lumped = Transitions(
        len(blocks),
        np.append(place[rows[keep]], loop),
        np.append(place[cols[keep]], loop),
        objects([*weights[keep], *[(transitions.field or fmpq)(1)] * len(loop)]),
        transitions.continuous,
        transitions.field,
    )
    return blocks, lumped
