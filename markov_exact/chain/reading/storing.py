"""A chain as the list of its moves, for a file, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.aliases import Array
from ...core.labels import Labels
from ...inputs.matrices import Cells, read_entries
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import fractions
from ...results.saved import Saved
from ...results.values import present
from ..model.transitions import Transitions
from . import validate

Sets = Mapping[str, Sequence[int]]


def to_saved(labels: Labels, transitions: Transitions, sets: Sets) -> Saved:
    """The weights are as they were given. A state with no move has one of weight 0.

    So the states come in their own order in the first column.
    """
    still = np.flatnonzero(np.diff(transitions.starts) == 0)
    at = transitions.starts[still]
    order = transitions.order_given()
    rows, cols = (np.insert(x[order], at, still) for x in (transitions.rows, transitions.cols))
    weights: Array = transitions.given[order]
    if weights.dtype.kind not in "if":
        weights = fractions(weights, present)
    weights = np.insert(weights, at, present(0) if weights.dtype == object else 0)
    counted = labels.items == range(transitions.size)
    states = np.arange(transitions.size) if counted else objects(labels.items)
    about: dict[str, Any] = {"continuous": transitions.continuous}
    if sets:
        about["sets"] = {name: tuple(members) for name, members in sets.items()}
    name = "rate" if transitions.continuous else "weight"
    return Saved(about, {"from": states[rows], "to": states[cols], name: weights})


def from_saved(saved: Saved) -> tuple[Labels, Transitions, Sets]:
    starts, ends, weights = saved.columns.values()
    labels = Labels(list(dict.fromkeys(starts)), "state")
    cells = Cells(labels, labels.positions(starts), labels.positions(ends), objects(weights))
    entries = read_entries(cells, free_diagonal=False)
    if saved.about["continuous"]:
        transitions = validate.rates(entries)
    else:
        transitions = validate.probabilities(entries, normalize=True)
    sets = {name: list(members) for name, members in saved.about.get("sets", {}).items()}
    return labels, transitions, sets
