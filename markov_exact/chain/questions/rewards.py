"""Rewards as users state them: by state and by move, of either sign, and discounted."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import brief, notice
from ...core.labels import Labels
from ...inputs.values import InputBounds, bounds_of, read_values
from ...numerics.request import Request
from ...numerics.scalars.reading import to_floats
from ...numerics.scalars.units import in_unit
from ...numerics.vectors import Vector
from ..model.transitions import Transitions
from ..reading.by_pair import read_pairs
from ..reading.by_state import gains_and_losses, read_discount, stop_of
from ..solver.arithmetic import Arithmetic
from ..solver.engine import Engine


@dataclass(frozen=True)
class Paid:
    """Amounts that are not negative: for each state, and perhaps for each entry."""

    by_state: Array
    by_move: Array | None = None

    def __bool__(self) -> bool:
        return self.by_move is not None or bool(self.by_state.astype(bool).any())

    def paying(self, transitions: Transitions) -> Array:
        paying = self.by_state.astype(bool)
        if self.by_move is not None:
            paying[transitions.rows[self.by_move.astype(bool)]] = True
        return paying

    def in_unit(self, unit: int) -> "Paid":
        moves = None if self.by_move is None else in_unit(self.by_move, unit)
        return Paid(in_unit(self.by_state, unit), moves)

    def rates(self, arithmetic: Arithmetic) -> Vector:
        """The mean that each state pays for a step, or for a unit of time."""
        rates = arithmetic.numbers(self.by_state)
        if self.by_move is None:
            return rates
        paid = np.flatnonzero(self.by_move.astype(bool))
        flows = arithmetic.weights[paid] * arithmetic.numbers(self.by_move[paid])
        sums = flows.sums(arithmetic.transitions.rows[paid], arithmetic.size)
        return rates + sums / arithmetic.totals


@dataclass(frozen=True)
class Rewards:
    gains: Paid
    losses: Paid
    discount: Fraction = Fraction(1)
    inherited: InputBounds | None = None  # of rewards that were float results, for a unit of time

    @staticmethod
    def of_time(size: int) -> "Rewards":
        return Rewards(Paid(np.ones(size, dtype=np.int64)), Paid(np.zeros(size, dtype=np.int64)))

    def stop(self, engine: Engine, request: Request, power: int = 1) -> Fraction:
        """That of a power of the discount."""
        return stop_of(self.discount**power, engine.transitions.continuous, request.exact)


def _by_move(on_moves: Any, labels: Labels, transitions: Transitions) -> list[Array | None]:
    """The gain and the loss of each entry; None if there is none at all."""
    rows, cols, values = read_pairs(on_moves, labels, "on_moves")
    keys = rows.astype(np.int64) * transitions.size + cols
    own = transitions.rows.astype(np.int64) * transitions.size + transitions.cols
    if (absent := ~np.isin(keys, own) & (values.signs != 0)).any():
        move = tuple(labels.items[ends[absent.argmax()]] for ends in (rows, cols))
        notice(
            f"on_moves names moves that the chain never makes: {absent.sum():,}, such as "
            f"{brief(move)}. They pay nothing."
        )
    order, made = np.argsort(keys), np.isin(own, keys)
    places, found = order[np.searchsorted(keys[order], own[made])], list[Array | None]()
    for amounts in gains_and_losses(values, transitions, "reward"):
        by_entry = np.zeros(len(own), dtype=amounts.dtype)
        by_entry[made] = amounts[places]
        found.append(by_entry if by_entry.astype(bool).any() else None)
    return found


def _uncertainty(
    reward: Any, on_moves: Any, paid: list[Paid], moves: Transitions
) -> InputBounds | None:
    """With rewards of both signs, a relative error counts as a floor."""
    by_state, by_move = (bounds_of(given, moves.size) for given in (reward, on_moves))
    if by_state is None and by_move is None:
        return None
    bound = max(part.bound for part in (by_state, by_move) if part)
    floors = [part.floor if part else 0.0 for part in (by_state, by_move)]
    if all(paid):
        for k, name in enumerate(("by_state", "by_move")):
            given = [getattr(part, name) for part in paid if getattr(part, name) is not None]
            floors[k] += bound * max((float(to_floats(x).max()) for x in given), default=0.0)
    rate = float(np.bincount(moves.rows, moves.floats, 1).max()) if moves.continuous else 1.0
    return InputBounds(bound, floors[0] + (floors[1] and floors[1] * rate))


def read_rewards(
    reward: Any, on_moves: Any, discount: Any, labels: Labels, transitions: Transitions
) -> Rewards:
    by_state = gains_and_losses(read_values(reward, labels, "reward"), transitions, "reward")
    by_move = [None, None] if on_moves is None else _by_move(on_moves, labels, transitions)
    gains, losses = paid = list(map(Paid, by_state, by_move))
    inherited = _uncertainty(reward, on_moves, paid, transitions)
    return Rewards(gains, losses, read_discount("discount", discount), inherited)
