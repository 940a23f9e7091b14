"""Reads a reward for each state, and splits it by sign."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.aliases import Array
from ..core.errors import InputError, brief
from ..core.rationals import objects
from ..results.values import Labels
from .entries import read_number


def _read(value: Any, where: str, field: Any) -> tuple[Any, Any]:
    """A reward as (gain, loss). A symbolic one is a gain unless SymPy knows it to be negative."""
    number = read_number(value)
    if number is None:
        raise InputError(f"The reward{where} is {brief(value)}. Give a finite number.")
    if not hasattr(number, "free_symbols"):
        return (number, 0) if number >= 0 else (0, -number)
    try:
        element = field.from_expr(number)
    except (AttributeError, ValueError):
        raise InputError(
            f"The reward{where} is {brief(value)}, which is not a rational function of the "
            "chain's own symbols. Rewards add up, so solve for numbers and combine the results."
        ) from None
    return (0, -element) if number.is_negative else (element, 0)


def read_rewards(reward: Any, labels: Labels, field: Any) -> tuple[Array, Array]:
    """Gains and losses by state, from one number, a sequence, or a mapping (0 where silent)."""
    size = len(labels.items)
    pairs: list[tuple[Any, Any]] = [(0, 0)] * size
    if isinstance(reward, Mapping) or hasattr(reward, "to_dict"):
        for state, value in reward.items():
            pairs[labels.position(state)] = _read(value, f" of state {brief(state)}", field)
    elif isinstance(reward, Sequence | np.ndarray) and not isinstance(reward, str):
        if len(reward) != size:
            raise InputError(f"There are {len(reward)} rewards for {size} states. Give one each.")
        if all(isinstance(value, float) for value in reward) and np.isfinite(reward).all():
            floats = np.array(reward)
            return np.maximum(floats, 0), np.maximum(-floats, 0)
        pairs = [_read(value, f" at position {i}", field) for i, value in enumerate(reward)]
    else:
        pairs = [_read(reward, "", field)] * size
    return objects(gain for gain, _ in pairs), objects(loss for _, loss in pairs)
