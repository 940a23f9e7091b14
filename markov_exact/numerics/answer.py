"""A finished answer with its bound, and the few operations that may still be done on one."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq

from ..core.aliases import Array
from ..core.errors import notice
from .fallback import RangeError
from .rounding import UNIT, compound, gamma
from .scalars.float_range import LEAST_NORMAL, least_float
from .scalars.rationals import quotient

_LEGIBLE = 1e3  # a value is unresolved unless it is this many times the floor: three digits


def too_large(exponent: float) -> RangeError:
    return RangeError(
        f"A value of about 1e{exponent * math.log10(2):.0f} is outside the range of floats. "
        "Use exact=True."
    )


@dataclass(slots=True)
class Answer:
    """Exact values, or floats with |value − truth| ≤ error_bound·|truth| + error_floor."""

    values: Array
    error_bound: float = 0.0
    error_floor: float = 0.0
    method: str = "direct"
    differences: Array | None = None  # marks the values in which digits may have cancelled
    denominator: int | None = None  # if there is one, the values are integers over it

    @property
    def exact(self) -> bool:
        return bool(self.values.dtype == object)

    @property
    def rationals(self) -> Array:
        """The exact values, each with its own denominator."""
        return self.values if self.denominator is None else self.values * fmpq(1, self.denominator)

    def about(self) -> dict[str, Any]:
        """What a result says of itself."""
        return {
            "error_bound": self.error_bound,
            "error_floor": self.error_floor,
            "method": self.method,
        }

    def with_values(self, values: Array) -> "Answer":
        bound, floor = self.error_bound, self.error_floor
        return Answer(values, bound, floor, self.method, self.differences, self.denominator)

    def by(self, method: str) -> "Answer":
        bound, floor = self.error_bound, self.error_floor
        return Answer(self.values, bound, floor, method, self.differences, self.denominator)

    def minus(self, other: "Answer") -> "Answer":
        """A difference has only an absolute bound, wherever both sides are not zero."""
        values = self.values - other.values
        if self.exact:
            return self.with_values(values)
        bound = max(self.error_bound, other.error_bound)
        floor = self.error_floor + other.error_floor
        both = (self.values != 0) & (other.values != 0)
        if both.any():
            larger = float(np.maximum(self.values, other.values)[both].max())
            floor += 2 * compound(bound, gamma(2)) * (larger + floor) + 2 * least_float()
        return Answer(values, bound, floor, self.method, both if both.any() else None)

    def rounded(self) -> "Answer":
        """Exact rationals as floats. A float among them is ±∞."""
        values, floor = np.empty(self.values.shape), 0.0
        for place, value in np.ndenumerate(self.values):
            if isinstance(value, float):
                values[place] = value
                continue
            top, bottom = int(value.numerator), int(value.denominator)
            values[place] = quotient(top, bottom)
            if math.isinf(values[place]):
                raise too_large(top.bit_length() - bottom.bit_length())
            if top and abs(values[place]) < LEAST_NORMAL:
                floor = least_float()
        return Answer(values, UNIT, floor, self.method)

    def without_floor(self) -> "Answer":
        """A floor that is within one rounding of every value counts as one."""
        if 0 < self.error_floor <= UNIT / 2 * np.abs(self.values).min(initial=math.inf):
            return replace(self, error_bound=compound(self.error_bound, UNIT), error_floor=0.0)
        return self

    def times_unit(self, unit: int) -> "Answer":
        """Finite floats times 2^unit, which is exact unless it leaves their range."""
        if not unit:
            return self
        size = max(float(np.abs(self.values).max(initial=0)), self.error_floor)
        if size and (exponent := math.frexp(size)[1] + unit) > 1024:
            raise too_large(exponent)
        with np.errstate(under="ignore"):
            values = np.ldexp(self.values, unit)
        floor = math.ldexp(self.error_floor, unit)
        if self.error_floor or (np.abs(values[self.values != 0]) < LEAST_NORMAL).any():
            floor += 2 * least_float()
        return replace(self, values=values, error_floor=floor)

    def as_chances(self) -> "Answer":
        """No truth is above 1, so bringing a value down to 1 brings it closer."""
        return self if self.exact else self.with_values(np.minimum(self.values, 1))

    def as_laws(self) -> "Answer":
        """Chances whose true sum along the last axis is 1. One that is alone there is 1."""
        if self.exact or self.error_floor * self.values.shape[-1] > UNIT / 4:
            return self.as_chances()
        if np.count_nonzero(self.values) == self.values.size and self.values.shape[-1] > 1:
            return self.as_chances()
        positive = self.values > 0
        alone = positive & (positive.sum(axis=-1, keepdims=True) == 1)
        return replace(self, values=np.where(alone, 1.0, self.values)).as_chances()

    @property
    def unresolved(self) -> Array:
        """Marks the floats of which the floor leaves fewer than three digits."""
        return np.asarray(np.abs(self.values) / _LEGIBLE < self.error_floor)

    @property
    def is_unresolved(self) -> bool:
        """Whether that holds for most differences; or else for all values but 1 and ±∞."""
        if not self.error_floor:
            return False
        if self.differences is not None:
            return bool(self.unresolved[self.differences].mean() > 0.5)
        return bool(self.unresolved[self.values != 1].any() and not self._has_legible_value)

    @property
    def _has_legible_value(self) -> bool:
        return bool((~self.unresolved & np.isfinite(self.values) & (self.values != 1)).any())

    def noticed(
        self, remedy: str = "Use a smaller rtol, or exact=True where it applies."
    ) -> "Answer":
        """Tell the user if the floor leaves the answer unresolved."""
        if self.is_unresolved:
            notice(
                f"The values are within {self.error_floor:.1e} of the truth (error_floor), which "
                f"leaves few of their digits or none. {remedy}"
            )
        return self
