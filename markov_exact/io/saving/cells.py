"""Columns as other programs want them: plain numbers and text, with no marks of their types.

A file names the type of each column. The few cells that this would not bring back, such as the
text "7" among numbers, are listed as exceptions.
"""

import ast
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpz

from ...core.aliases import Array
from ...numerics.scalars.text import to_text
from ...results.values import present
from .expressions import Symbols, read_exact
from .values import Codec, is_exact

FLOAT = re.compile(r"-?\d+(\.\d+)?e[+-]\d+|-?\d+\.\d+|nan")
_LITERAL = re.compile(r"True|False|0|-?[1-9]\d{0,599}|\(.{0,9999}\)")
_TYPES = {str: "text", bool: "boolean", int: "integer", float: "float"}


def type_of(values: Sequence[Any] | Array) -> str:
    if isinstance(values, np.ndarray) and values.dtype.kind in "if":
        return "integer" if values.dtype.kind == "i" else "float"
    given = [value for value in values if value is not None]
    kinds = set(map(type, given))
    if len(kinds) == 1 and kinds <= _TYPES.keys():
        return _TYPES[kinds.pop()]
    if any(map(is_exact, given)) and all(is_exact(x) or type(x) in (int, float) for x in given):
        return "exact"
    return "any"


def as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return to_text(value)
    return to_text(value) if is_exact(value) else str(value)


def literal(text: str) -> Any:
    """The number, truth value or tuple that the text shows; or else the text."""
    if FLOAT.fullmatch(text):
        return float(text)
    if _LITERAL.fullmatch(text):
        with suppress(ValueError, SyntaxError, MemoryError, RecursionError, TypeError):
            return ast.literal_eval(text)
    return text


def read_cell(cell: Any, type: str, symbols: Symbols) -> Any:
    """A cell of any format as a value of its column's type. A blank or NaN is None."""
    if cell is None or cell == "" or cell != cell:
        return None
    if type == "text":
        return str(cell)
    if type == "boolean":
        return cell in (True, "True")
    if type == "integer":
        return int(fmpz(cell) if isinstance(cell, str) else cell)
    if type == "float":
        return float(cell)
    if not isinstance(cell, str):
        return cell
    if type == "exact" and not FLOAT.fullmatch(cell):
        return present(read_exact(cell, symbols))
    return literal(cell)


def as_array(values: Sequence[Any] | Array) -> Array:
    """Numbers if an array of numbers holds them unchanged, and otherwise text."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return values
    if all(isinstance(v, float | int) or v is None for v in values):
        column = np.array([math.nan if v is None else v for v in values])
        kept = zip(column.tolist(), values, strict=True)
        if column.dtype != object and all(a == b for a, b in kept if isinstance(b, int)):
            return column
    return np.array(list(map(as_text, values)), dtype=str)


@dataclass(frozen=True)
class Cells:
    """Reads and checks the cells of one file. In JSON, a cell of type "any" has its own marks."""

    codec: Codec
    symbols: Symbols
    marked: bool

    def to_json(self, values: Sequence[Any] | Array, type: str) -> list[Any]:
        def cell(value: Any) -> Any:
            plain = self.codec.encode(value) if type == "any" or not is_exact(value) else {}
            return as_text(value) if type != "any" and isinstance(plain, dict) else plain

        return list(map(cell, values.tolist() if isinstance(values, np.ndarray) else values))

    def _reader(self, type: str) -> Callable[[Any], Any]:
        if self.marked and type == "any":
            return self.codec.decode
        return lambda cell: read_cell(cell, type, self.symbols)

    def exceptions(
        self, values: Sequence[Any] | Array, cells: Sequence[Any], type: str
    ) -> list[Any]:
        """The place, the cell and the true value, wherever a cell would not be read as that."""
        if isinstance(values, np.ndarray) and values.dtype != object:
            return []
        read, encode, found = self._reader(type), self.codec.encode, []
        for k, (value, cell) in enumerate(zip(values, cells, strict=True)):
            if type == "exact" and is_exact(value):
                continue
            if repr(encode(read(cell))) != repr(wanted := encode(value)):
                found.append([k, str(cell), wanted])
        return found

    def read(self, cells: Sequence[Any], type: str, exceptions: list[Any]) -> list[Any]:
        """An exception lapses if its cell has been edited."""
        values = list(map(self._reader(type), cells))
        for k, cell, value in exceptions:
            if k < len(cells) and str(cells[k]) == cell:
                values[k] = self.codec.decode(value)
        return values
