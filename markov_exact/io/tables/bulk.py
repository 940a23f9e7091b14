"""Long, regular tables without a Python loop: a column is an array of fixed-width text.

Each function returns None for anything that needs care, and the careful code then takes over.
"""

import io
from typing import Any

import numpy as np
import scipy.io
from numpy.lib.stride_tricks import sliding_window_view

from ...core.aliases import Array
from ...numerics.scalars.reading import Numbers

MAX_WIDTH = 48
_BLOCK = 1 << 13  # cells at a time, so that the work stays in the cache
_NEWLINE, _QUOTE, _ZERO = b'\n"0'
# A machine that accepts decimals such as -1.5e-07, padded with zero bytes. Exponents have at most
# two digits, so that values stay well inside the range of floats.
_DIGITS = "0123456789"
_DECIMAL = {
    "start": {"-": "sign", _DIGITS: "whole", ".": "point"},
    "sign": {_DIGITS: "whole", ".": "point"},
    "whole": {_DIGITS: "whole", ".": "part", "eE": "e", "\0": "end"},
    "point": {_DIGITS: "part"},
    "part": {_DIGITS: "part", "eE": "e", "\0": "end"},
    "e": {"+-": "signed e", _DIGITS: "one digit"},
    "signed e": {_DIGITS: "one digit"},
    "one digit": {_DIGITS: "end", "\0": "end"},
    "end": {"\0": "end"},
    "fault": {},
}
_STATES = list(_DECIMAL)


def _moves() -> Array:
    """The machine as a table: a state is 256 times its number, and a byte is added to it."""
    table = np.full((len(_STATES), 256), _STATES.index("fault"), dtype=np.intp)
    for row, moves in zip(table, _DECIMAL.values(), strict=True):
        for characters, state in moves.items():
            row[list(characters.encode())] = _STATES.index(state)
    return 256 * table.ravel()


_MOVES = _moves()


def split_columns(text: str, delimiter: str) -> list[Array] | None:
    """The columns, if all lines have the same number of short cells and only simple quotes."""
    if not delimiter.isascii() or any(mark in text for mark in "#%{("):
        return None
    if delimiter == " ":
        text = text.replace("\t", " ").replace(" \n", "\n")
    if not (text.isascii() or text.replace("\n", "").replace("\t", "").isprintable()):
        return None
    encoding, kind = ("ascii", np.uint8) if text.isascii() else ("utf-32-le", np.uint32)
    given: Array = np.frombuffer(text.encode(encoding), dtype=kind)
    blank = len(text[-1000:]) - len(text[-1000:].rstrip("\n"))
    codes = np.append(given[: len(given) - blank], np.array([_NEWLINE] + [_ZERO] * MAX_WIDTH, kind))
    blocks = ((k, codes[k : k + 32 * _BLOCK]) for k in range(0, len(codes), 32 * _BLOCK))
    cuts = (k + np.flatnonzero((part <= ord(" ")) | (part == ord(delimiter))) for k, part in blocks)
    stops = np.concatenate([part.astype(np.int32) for part in cuts])
    width = int(np.argmax(codes[stops] == _NEWLINE)) + 1
    pattern = [ord(delimiter)] * (width - 1) + [_NEWLINE]
    if len(stops) % width or (codes[stops].reshape(-1, width) != pattern).any():
        return None
    starts = np.append(np.int32(0), stops[:-1] + 1)
    if '"' in text:
        quoted = (codes[starts] == _QUOTE) & (codes[stops - 1] == _QUOTE) & (stops - starts > 1)
        if 2 * quoted.sum() != text.count('"'):
            return None
        starts, stops = starts + quoted, stops - quoted
    lengths = stops - starts
    if not 0 < lengths.min() <= lengths.max() <= MAX_WIDTH:
        return None
    columns = []
    for j in range(width):
        size = int(lengths[j::width].max())
        cells = sliding_window_view(codes, size)[starts[j::width]]
        cells *= np.tri(size + 1, size, -1, dtype=kind).take(lengths[j::width], axis=0)
        columns.append(cells.view(f"{'S' if text.isascii() else 'U'}{size}").ravel())
    return columns


def as_text(cells: Array) -> Array:
    """Cells of ASCII bytes as text, far faster than by ``astype``."""
    if cells.dtype.kind != "S":
        return cells
    return np.ascontiguousarray(cells).view(np.uint8).astype(np.uint32).view(f"U{cells.itemsize}")


def equal(cells: Array, text: str) -> Array:
    """Marks the cells, of text or of bytes, that are this text."""
    return np.asarray(
        cells == (text.encode(errors="surrogatepass") if cells.dtype.kind == "S" else text)
    )


def _codes(cells: Array) -> Array | None:
    """One row of bytes for each cell, padded with zeros."""
    if len(cells) < 100 or (cells.dtype == object and max(map(len, cells)) > MAX_WIDTH):
        return None
    if cells.dtype.kind == "S":
        return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    codes = np.ascontiguousarray(cells, dtype=str).view(np.uint32).reshape(len(cells), -1)
    return codes.astype(np.uint8) if codes.max() < 128 else None


def plain_integers(cells: Array) -> Array | None:
    """The values, if each cell is a whole number of plain digits with no zero in front."""
    if (codes := _codes(cells)) is None or not codes[:, 0].all() or codes[:, 18:].any():
        return None
    values = np.zeros(len(cells), dtype=np.int64)
    for start in range(0, len(codes), _BLOCK):
        places, part = codes[start : start + _BLOCK, :18].T.copy(), values[start : start + _BLOCK]
        digits, present = places - np.uint8(_ZERO), places > 0
        if (present & (digits > 9)).any() or ((digits[0] == 0) & present[1:2]).any():
            return None
        for digit, scale in zip(digits * present, 1 + np.uint8(9) * present, strict=True):
            part *= scale
            part += digit
    return values


def plain_decimals(cells: Array) -> Numbers | None:
    """The values, if each cell is a short decimal with a point for its mark."""
    if (codes := _codes(cells)) is None:
        return None
    for start in range(0, len(codes), _BLOCK):
        places = codes[start : start + _BLOCK].T.copy()
        state = np.zeros(places.shape[1], dtype=np.intp)
        digits = (places.min(axis=1) >= _ZERO) & (places.max(axis=1) <= _ZERO + 9)
        for k, place in enumerate(places):
            if k < 3 or not digits[k - 3 : k + 1].all():  # after three digits, more change nothing
                state += place
                _MOVES.take(state, out=state, mode="wrap")
        if (_MOVES[state] != 256 * _STATES.index("end")).any():
            return None
    # SciPy's Matrix Market reader rounds correctly, and is five times as fast as float().
    banner = f"%%MatrixMarket matrix array real general\n{len(codes)} 1\n".encode()
    stream = io.BytesIO(banner + b"\n" * (codes.size + len(codes)))
    lines = np.frombuffer(stream.getbuffer(), np.uint8, offset=len(banner)).reshape(len(codes), -1)
    np.maximum(codes, ord(" "), out=lines[:, :-1])
    del lines
    floats = scipy.io.mmread(stream).ravel()
    return Numbers(codes.view(f"S{codes.shape[1]}").ravel(), floats)


def first_places(cells: Array) -> Array | None:
    """For each cell, where its text first comes."""
    keys: Any = plain_integers(cells)
    if hashed := keys is None or keys.max() >= 4 * len(keys):
        if cells.dtype == object:
            return None
        codes = np.ascontiguousarray(as_text(cells)).view(np.uint32).reshape(len(cells), -1)
        salts = np.random.default_rng(0).integers(2**64, size=codes.shape[1], dtype=np.uint64)
        keys = np.unique(np.einsum("ij,j->i", codes, salts), return_inverse=True)[1]
    firsts = np.full(keys.max() + 1, len(keys))
    np.minimum.at(firsts, keys, np.arange(len(keys)))
    places = firsts[keys]
    return places if not hashed or (cells[places] == cells).all() else None
