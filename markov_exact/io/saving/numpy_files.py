"""A result as NumPy arrays that load without pickle. Exact values are strings.

In .npz the head is the array ``about``. That of a .npy file is in the file beside it; in format 2
it was a second array behind the first.
"""

import json
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from ...core.aliases import Array
from ...results.saved import Saved
from ...results.writing import jsonable
from . import documents
from .cells import Cells, as_array
from .documents import Body, Head

ABOUT = "about"


def _shown(values: Sequence[Any] | Array, type: str, cells: Cells) -> Any:
    return as_array(values).tolist()


def _parts(kind: str, saved: Saved) -> tuple[Head, dict[str, Array]]:
    head, body = documents.write(kind, saved, _shown, marked=False)
    arrays = {name: as_array(column) for name, column in documents.columns_of(saved).items()}
    if body.values is not None:
        values = body.values.astype(str) if body.values.dtype == object else body.values
        arrays = {"values": values} | arrays
    return head, arrays


def _packed(head: Head) -> Array:
    return np.array(json.dumps(head).encode())


def write_npz(file: IO[bytes], kind: str, saved: Saved) -> None:
    head, arrays = _parts(kind, saved)
    if "values" in arrays and "error_bound" in saved.about:
        arrays["error_bound"] = np.array(saved.about["error_bound"])
    np.savez(file, **arrays, **{ABOUT: _packed(head)})  # type: ignore[arg-type]


def write_npy(file: IO[bytes], kind: str, saved: Saved) -> Head:
    head, arrays = _parts(kind, saved)
    if "shape of values" in head:
        np.save(file, arrays.pop("values"))
        head |= {name: jsonable(array.tolist()) for name, array in arrays.items()}
    else:
        types = [(name, array.dtype) for name, array in arrays.items()]
        np.save(file, np.rec.fromarrays(list(arrays.values()), dtype=types))
    return head


def unpacked(about: Array) -> Head:
    head: Head = json.loads(about.item())
    return head


def read_npz(head: Head, arrays: dict[str, Array]) -> tuple[str, Saved]:
    columns = {name: arrays[name].tolist() for name in head.get("types", {})}
    values = arrays["values"] if "shape of values" in head else None
    return documents.read(head, Body(columns, values), marked=False)


def read_npy(head: Head, array: Array) -> tuple[str, Saved]:
    if "shape of values" not in head:
        return read_npz(head, {name: array[name] for name in head["types"]})
    body = Body({name: head.pop(name) for name in head["types"]}, array)
    return documents.read(head, body, marked=False)
