"""Labels in JSON and back, whatever plain type they have. Nothing is evaluated."""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.rationals import parse
from ..core.text import to_text


def encode(label: Any) -> Any:
    """A tuple is a list, and a type that JSON lacks is an object with one key. Others are text."""
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return list(map(encode, label))
    if isinstance(label, frozenset):
        return {"frozenset": sorted(map(encode, label), key=repr)}
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if isinstance(label, Fraction) or (isinstance(label, int) and abs(label) >= 10**600):
        return {"rational": to_text(label)}
    if isinstance(label, float) and not math.isfinite(label):
        return {"float": repr(label)}
    return label if label is None or isinstance(label, str | int | float) else to_text(label)


def decode(label: Any) -> Hashable:
    if isinstance(label, list):
        return tuple(map(decode, label))
    if not isinstance(label, dict):
        return label  # type: ignore[no-any-return]
    ((kind, value),) = label.items()
    readers: dict[str, Any] = {"bytes": bytes.fromhex, "float": float, "rational": parse}
    return frozenset(map(decode, value)) if kind == "frozenset" else readers[kind](value)
