"""Puts the answers for each component together into one table, with ∞ between components."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.aliases import Array
from ..core.limits import require_memory
from ..core.rationals import objects
from ..network.arrays import Network
from ..results.table import NEVER, PairTable


@dataclass
class Block:
    """The values on one component: floats, or numerators over ``denominator``."""

    members: Array
    values: Array
    method: str
    error_bound: float = 0.0
    denominator: int = 1
    error_floor: float = 0.0


def require_table(size: int) -> None:
    require_memory(
        8.0 * size**2,
        f"A table of all pairs of {size:,} nodes",
        "Use a smaller graph, such as one component, or simulate_meeting for single pairs.",
    )


def assemble(quantity: str, network: Network, blocks: list[Block], exact: bool) -> PairTable:
    denominator = math.lcm(*(block.denominator for block in blocks))
    if len(blocks) == 1 and len(blocks[0].members) == network.size:
        values = blocks[0].values
    else:
        shape = (network.size, network.size)
        values = np.full(shape, NEVER, dtype=object) if exact else np.full(shape, math.inf)
        np.fill_diagonal(values, 0)
        for block in blocks:
            if exact:
                block.values[block.values != NEVER] *= denominator // block.denominator
            values[np.ix_(block.members, block.members)] = block.values
    main = max(blocks, key=lambda block: len(block.members), default=None)
    return PairTable(
        quantity,
        network.nodes,
        values,
        method=main.method if main else "direct",
        error_bound=max((block.error_bound for block in blocks), default=0.0),
        error_floor=max((block.error_floor for block in blocks), default=0.0),
        denominator=denominator if exact else None,
    )


def chain_block(size: int, values: Array, method: str, error_bound: float) -> Block:
    """The block of all nodes, from a chain's answers: floats, or rationals among float ∞."""
    members, values = np.arange(size), values.reshape(size, size)
    if values.dtype != object:
        return Block(members, values, method, error_bound)
    finite = np.array([not isinstance(v, float) for v in values.flat]).reshape(values.shape)
    denominator = math.lcm(*{int(v.denominator) for v in values[finite]})
    numerators = np.full(values.shape, NEVER, dtype=object)
    numerators[finite] = objects(
        int(v.numerator) * (denominator // int(v.denominator)) for v in values[finite]
    )
    return Block(members, numerators, method, denominator=denominator)
