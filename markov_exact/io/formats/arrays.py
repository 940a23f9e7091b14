"""Arrays in NumPy's .npy and .npz and in MATLAB's .mat. Nothing is unpickled."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import signature
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from ...core.aliases import Array
from ...core.errors import InputError, MarkovExactError
from ...inputs.matrices import collect, read_entries
from ...numerics.scalars.reading import is_missing, read_number
from ...numerics.scalars.text import to_text
from ..listing import Listing, Purpose
from ..packing import Content, choose
from ..source import MAX_BYTES, Source
from ..tables.classify import read_table
from ..tables.table import Table

_COMPRESSED = 15  # MATLAB's tag

# SciPy 1.14 lacks this option, and 1.18 warns if it is left out.
_AS_ARRAYS = {"spmatrix": False} if "spmatrix" in signature(scipy.io.loadmat).parameters else {}


def refuse_result(source: Source) -> InputError:
    return source.error(
        None, "this is a saved result, not a graph or a chain. Open it with mx.load."
    )


_LONGEST_HEADER = 10**6  # bytes: a record array names each column there, and NumPy allows only 10⁴


@contextmanager
def _loading(source: Source) -> Iterator[None]:
    try:
        yield
    except MarkovExactError:
        raise
    except Exception as error:  # NumPy and SciPy let a damaged file raise almost anything
        raise source.error(None, f"its arrays cannot be read ({error}). Save it again.") from error


def load_array(source: Source, stream: io.BytesIO) -> Array:
    """One .npy array, whose header must not ask for more memory than its data fill."""
    with _loading(source):
        start, npy = stream.tell(), np.lib.format
        read = (
            npy.read_array_header_1_0
            if npy.read_magic(stream) == (1, 0)
            else npy.read_array_header_2_0
        )
        shape, _, dtype = read(stream, max_header_size=_LONGEST_HEADER)
        if dtype.hasobject:
            raise source.error(
                None, "it holds pickled objects, which could run code. Save numbers."
            )
        source.check_bytes(math.prod(shape) * max(dtype.itemsize, 1))
        stream.seek(start)
        return np.asarray(np.load(stream, allow_pickle=False, max_header_size=_LONGEST_HEADER))


def cell_text(value: Any) -> str:
    """A value from an array or a spreadsheet, as a table's cell that means the same."""
    if isinstance(value, str | bool | np.bool_):
        return str(value).strip()
    return (
        "NA"
        if is_missing(value)
        else str(value)
        if (x := read_number(value)) is None
        else to_text(x)
    )


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and read_number(cell) is None


def from_matrix(
    source: Source, matrix: Any, format: str | None, purpose: Purpose, first: int = 0
) -> Listing:
    """A square of numbers is a matrix, counted from ``first``. Anything else is classified."""
    sparse = scipy.sparse.issparse(matrix)
    if sparse:
        source.check_nodes(None, max(matrix.shape))
    plain = sparse or all(len(row) == len(matrix) and not _is_word(row[0]) for row in matrix)
    if not sparse and (not plain or format not in (None, "matrix")):
        rows = [
            (k, list(map(cell_text, row)))
            for k, row in enumerate(matrix, 1)
            if any(x != "" for x in row)
        ]
        return read_table(Table.of(source, ",", rows).trimmed(), format, purpose)
    try:
        free = purpose in (Purpose.GRAPH, Purpose.RATES)
        entries = read_entries(
            collect(matrix, "node" if purpose is Purpose.GRAPH else "state"), free_diagonal=free
        )
    except InputError as error:
        raise source.error(None, str(error)) from None
    n, ends = (
        len(entries.labels.items),
        np.column_stack([entries.rows, entries.cols]).astype(np.intp),
    )
    return Listing(
        range(first, first + n), ends, entries.values, directed=True, sides=(np.arange(n),) * 2
    )


def _from_npz(content: Content) -> dict[str, Any]:
    source = content.source
    arrays = {
        name[:-4]: load_array(source, io.BytesIO(read())) for name, read in content.members.items()
    }
    about = arrays.get("about", np.empty(0)).tobytes()
    if arrays.keys() >= {"values", "labels", "error_bound"} or b"markov-exact result" in about:
        raise refuse_result(source)
    if not arrays.keys() >= {"format", "shape", "data"}:
        return arrays
    with _loading(source):
        source.check_nodes(None, int(arrays["shape"].max()))
        return {"matrix": _checked(scipy.sparse.load_npz(io.BytesIO(content.data)))}


def _checked(matrix: Any) -> Any:
    """SciPy's compiled code trusts the indices of a sparse matrix."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _check_unpacked_size(source: Source, data: bytes) -> None:
    order, place, total = "<" if data[126:128] == b"IM" else ">", 128, 0
    while data.startswith(b"MATLAB") and place + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        stream, rest = zlib.decompressobj(), data[place + 8 : place + 8 + size]
        while kind == _COMPRESSED and (chunk := stream.decompress(rest, MAX_BYTES // 64)):
            source.check_bytes(total := total + len(chunk))
            rest = stream.unconsumed_tail
        place += 8 + size


def _from_mat(content: Content) -> dict[str, Any]:
    """The variables, and the fields of structs such as the SuiteSparse collection's Problem.A."""
    with _loading(content.source):
        _check_unpacked_size(content.source, content.data)
        for _, shape, kind in scipy.io.whosmat(io.BytesIO(content.data)):
            content.source.check_bytes(
                max(shape, default=0) if kind in ("sparse", "logical") else math.prod(shape)
            )
        found: dict[str, Any] = {}
        for name, value in scipy.io.loadmat(io.BytesIO(content.data), **_AS_ARRAYS).items():
            fields = getattr(getattr(value, "dtype", None), "names", None)
            found |= {f"{name}.{k}": value[k].flat[0] for k in fields} if fields else {name: value}
        return {name: _checked(value) for name, value in found.items() if hasattr(value, "dtype")}


def read(content: Content, kind: str, format: str | None, purpose: Purpose) -> Listing:
    """MATLAB's nodes count from 1, and NumPy's from 0."""
    source = content.source
    if kind == "npy":
        arrays = {"array": load_array(source, io.BytesIO(content.data))}
    else:
        arrays = _from_mat(content) if kind == "mat" else _from_npz(content)
    for name, stack in list(arrays.items()):
        if stack.ndim == 3 and stack.shape[1] == stack.shape[2]:
            source.check_nodes(None, len(stack))
            arrays |= {f"{name}.{k}": matrix for k, matrix in enumerate(arrays.pop(name))}
    tables = {
        name: a
        for name, a in arrays.items()
        if a.ndim == 2 and a.dtype.kind in "biufU" and min(a.shape)
    }
    squares = [name for name, a in tables.items() if a.shape[0] == a.shape[1] > 1]
    name = choose(source, tables, squares or tables, "two-dimensional array of numbers")
    if len(arrays) > 1 and not source.member:
        source.notice(
            None, f"the array {name!r} was read, and the other {len(arrays) - 1:,} were not."
        )
    return from_matrix(source, tables[name], format, purpose, int(kind == "mat"))
