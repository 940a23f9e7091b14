"""Any plain value in JSON and back, with its type. Nothing is evaluated.

An array is a tuple, since labels often are. A type that JSON lacks is an object with one key.
"""

import datetime
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpz

from ...core.errors import notice
from ...numerics.scalars.rationals import parse
from ...numerics.scalars.text import to_text
from ...results.values import present
from .expressions import read_exact, symbols_of

_LONG = 10**600  # Python may be set to refuse longer integers in JSON
_AS_TEXT: dict[type, tuple[str, Callable[[Any], str], Callable[[str], Any]]] = {
    bytes: ("bytes", bytes.hex, bytes.fromhex),
    Fraction: ("rational", to_text, parse),
    Decimal: ("decimal", str, Decimal),
    complex: ("complex", str, complex),
    datetime.date: ("date", datetime.date.isoformat, datetime.date.fromisoformat),
    datetime.datetime: ("datetime", datetime.datetime.isoformat, datetime.datetime.fromisoformat),
}
_READERS = {tag: read for tag, _, read in _AS_TEXT.values()}
_READERS |= {"float": float, "integer": lambda text: int(fmpz(text))}
_COLLECTIONS: dict[str, type] = {"list": list, "set": set, "frozenset": frozenset}


def is_exact(value: Any) -> bool:
    """Whether it is a SymPy number or expression."""
    return hasattr(value, "free_symbols") and hasattr(value, "as_expr")


def is_plain(value: Any) -> bool:
    """Whether `Codec` knows the value's own type."""
    known = str, int, float, tuple, list, set, frozenset, dict, np.generic, np.ndarray
    return value is None or isinstance(value, known) or type(value) in _AS_TEXT or is_exact(value)


class Codec:
    """``write`` and ``read`` turn a whole result among the values into its document, and back.

    ``write`` gives None for what is no result.
    """

    def __init__(
        self,
        write: Callable[[Any], dict[str, Any] | None] = lambda value: None,
        read: Callable[[dict[str, Any]], Any] = dict,
    ) -> None:
        self._write, self._read = write, read
        self._told = False

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (str, bool):
            return value
        if type(value) is int:
            return value if abs(value) < _LONG else {"integer": to_text(value)}
        if type(value) is float:
            return value if math.isfinite(value) else {"float": repr(value)}
        if isinstance(value, tuple):
            return list(map(self.encode, value))
        if type(value) in _AS_TEXT:
            tag, write, _ = _AS_TEXT[type(value)]
            return {tag: write(value)}
        if is_exact(value):
            return {"exact": [to_text(value), symbols_of([value])]}
        if (document := self._write(value)) is not None:
            return {"result": document}
        if isinstance(value, np.ndarray):
            return {"array": [value.dtype.str, value.shape, self.encode(tuple(value.flat))]}
        return self._encode_collection(value)

    def _encode_collection(self, value: Any) -> Any:
        if isinstance(value, list):
            return {"list": list(map(self.encode, value))}
        if isinstance(value, set | frozenset):
            tag = "set" if isinstance(value, set) else "frozenset"
            return {tag: sorted(map(self.encode, value), key=repr)}
        if isinstance(value, dict):
            return {"dict": list(map(self.encode, value.items()))}
        for kind in (int, float, str):  # a member of an enumeration equals its value
            if isinstance(value, kind):
                return self.encode(getattr(value, "value", kind(value)))
        if not self._told:
            self._told = True
            notice(
                f"A file cannot hold a label of type {type(value).__name__}, so {str(value)!r} and "
                "its like will come back as text. To keep labels, use numbers, text or tuples."
            )
        return str(value)

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self.decode, value))
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](map(self.decode, content))
        if tag == "dict":
            return dict(map(self.decode, content))
        if tag == "exact":
            return present(read_exact(*content))
        if tag == "array":
            dtype, shape, items = content
            if np.dtype(dtype).kind not in "biufO":
                raise ValueError(f"no result has an array of type {dtype}")
            return np.fromiter(self.decode(items), dtype).reshape(shape)
        return self._read(content) if tag == "result" else _READERS[tag](content)
