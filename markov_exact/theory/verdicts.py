"""How two sides are compared, and the report that results."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..core.aliases import Number
from ..core.errors import UnknownKeyError, brief
from ..numerics.ball import Ball
from ..results.records import Records
from ..results.saved import Saveable, Saved
from ..results.values import present

Subject = TypeVar("Subject")
Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Verdict(Saveable):
    """One claim on one graph.

    ``holds`` is None where the claim does not apply, and ``reason`` says why. ``lhs`` and ``rhs``
    are the two sides at ``witness``, the worst case. ``certainty`` is ``"exact"``; ``"proven"``
    from floats whose sides err by at most ``error`` together; or ``"within bounds"`` if the sides
    differ by less than that, so that floats cannot tell them apart.

    >>> import markov_exact as mx
    >>> verdict = mx.check_claims(mx.families.cycle(4))["cycle-upper"]
    >>> verdict.holds, verdict.lhs, verdict.rhs, verdict.certainty
    (False, 7, 21/4, 'exact')
    """

    _kind = "verdict"
    id: str
    statement: str
    holds: bool | None
    lhs: Number = None
    rhs: Number = None
    witness: Any = None
    certainty: str | None = None
    error: float | None = None
    reason: str | None = None

    @property
    def looseness(self) -> float | None:
        """rhs / lhs, roughly: for an upper bound, the factor by which it overshoots."""
        return float(self.rhs / self.lhs) if self.lhs else None


@dataclass(frozen=True)
class Sides:
    """lhs = rhs or lhs ≤ rhs: for single numbers, for each node, or for each pair x ≠ y."""

    lhs: Any  # a `Ball` or a rational; or for a stack, a `Stacked`
    relation: str
    rhs: Any
    witness: Any = None


@dataclass(frozen=True)
class Claim(Generic[Subject]):
    id: str
    statement: str
    fault: Callable[[Subject], str | None]  # why the claim does not apply
    sides: Callable[[Subject], list[Sides]]

    def check(self, subject: Subject, nodes: Sequence[Hashable]) -> Verdict:
        blank = Verdict(self.id, self.statement, None)
        if fault := self.fault(subject):
            return replace(blank, reason=fault)
        verdicts = [_compare(blank, sides, nodes) for sides in self.sides(subject)]
        if len(verdicts) == 1:
            return verdicts[0]
        return min(verdicts, key=lambda v: (v.holds, v.looseness or math.inf))


def _compare(blank: Verdict, sides: Sides, nodes: Sequence[Hashable]) -> Verdict:
    lhs, rhs = Ball.of(sides.lhs), Ball.of(sides.rhs)
    gap = lhs - rhs
    excess = np.array(np.abs(gap.mid) if sides.relation == "=" else gap.mid, dtype=gap.mid.dtype)
    proven = excess if gap.exact else excess - gap.radius
    if proven.ndim == 2:
        np.fill_diagonal(proven, proven.min() - 1)
    worst = np.unravel_index(proven.argmax(), proven.shape)
    holds = bool(proven[worst] <= 0)
    certainty = "exact"
    if not gap.exact:
        close = holds and (sides.relation == "=" or (excess + gap.radius > 0).any())
        certainty = "within bounds" if close else "proven"
    labels = tuple(nodes[i] for i in worst)
    left, right = (side.mid[worst if side.mid.ndim else ()] for side in (lhs, rhs))
    return replace(
        blank,
        holds=holds,
        lhs=present(left) if lhs.exact else float(left),
        rhs=present(right) if rhs.exact else float(right),
        witness=labels[0] if len(labels) == 1 else labels or sides.witness,
        certainty=certainty,
        error=float(gap.radius[worst]),
    )


class ByClaim(Records, Mapping[str, Entry]):
    """A read-only mapping from the claims' ids."""

    def __init__(self, entries: dict[str, Entry]) -> None:
        self._entries = entries

    def __getitem__(self, claim: str) -> Entry:
        if claim not in self._entries:
            raise UnknownKeyError(f"Unknown claim {brief(claim)}. Use one of: {', '.join(self)}.")
        return self._entries[claim]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


class Report(ByClaim[Verdict]):
    """The verdict on each claim, by its id.

    >>> import markov_exact as mx
    >>> mx.check_claims(mx.families.path(5))["line-formula"].holds
    True
    """

    _kind = "report"
    _columns = (
        "claim",
        "holds",
        "lhs",
        "rhs",
        "witness",
        "certainty",
        "error",
        "looseness",
        "statement",
        "reason",
    )

    def __init__(self, verdicts: Iterable[Verdict]) -> None:
        super().__init__({verdict.id: verdict for verdict in verdicts})

    def _records(self) -> Iterable[Sequence[Any]]:
        return ([v.id, *(getattr(v, name) for name in self._columns[1:])] for v in self.values())

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        names = [field.name for field in fields(Verdict)][1:]
        return cls(Verdict(row["claim"], *(row[name] for name in names)) for row in saved.rows)

    def __repr__(self) -> str:
        true, false, other = (
            [v.holds for v in self.values()].count(k) for k in (True, False, None)
        )
        return f"<claims: {true} hold, {false} false, {other} not applicable>"
