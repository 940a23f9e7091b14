"""Reads what users give pair by pair: the weights of a sum, or rewards on moves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.errors import InputError, brief
from ...core.labels import Labels
from ...inputs.matrices import collect, is_frame
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import Numbers, add_repeats, read_numbers
from ...results.table import PairTable


def read_pairs(given: Any, labels: Labels, name: str) -> tuple[Array, Array, Numbers]:
    """From a mapping by pair, an n × n matrix, a DataFrame or a table. No pair comes twice."""
    if isinstance(given, Mapping):
        for key in given:
            if not isinstance(key, tuple) or len(key) != 2:
                raise InputError(f"{brief(key)} is not a pair. Give {name}={{(u, v): number}}.")
        rows, cols = (labels.positions([pair[k] for pair in given]) for k in (0, 1))

        def place(k: int) -> str:
            return f"{name}[{brief(list(given)[k])}] is"

        return rows, cols, read_numbers(objects(given.values()), place, "Give a number.")
    size, named = len(labels.items), is_frame(given) or isinstance(given, PairTable)
    cells = collect(given.to_pandas() if isinstance(given, PairTable) else given, labels.kind)
    if not named and len(cells.labels.items) != size:
        raise InputError(
            f"{name} has {len(cells.labels.items)} rows, and there are {size} {labels.kind}s. Give "
            "one for each."
        )
    places = labels.positions(cells.labels.items) if named else np.arange(size)
    values = read_numbers(cells.values, cells.name, "Give a finite number.")
    firsts, values = add_repeats(cells.rows.astype(np.int64) * size + cells.cols, values)
    return places[cells.rows[firsts]], places[cells.cols[firsts]], values
