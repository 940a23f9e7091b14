"""Ways to make a chain without writing its matrix: by exploring a rule, or from observations."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.errors import InputError, TooLargeError, brief, notice
from ...core.labels import Labels
from ...core.limits import require_memory
from ...core.progress import task
from ...inputs.matrices import Cells, is_frame
from ...numerics.scalars.rationals import objects
from ...numerics.scalars.reading import is_missing, read_number

MAX_STATES = 1_000_000
_CHECK_EVERY = 1 << 14


def _is_zero(value: Any) -> bool:
    if type(value) in (int, float) and value:
        return False
    return bool(read_number(value) == 0)


def explore(step: Callable[[Any], Mapping[Hashable, Any]], start: Hashable, limit: int) -> Cells:
    """The states that ``start`` leads to, breadth first. One with no step at all has no row."""
    if not callable(step):
        raise InputError(f"step is {brief(step)}. Give a function from a state to a dict.")
    try:
        states, place = [start], {start: 0}
    except TypeError:
        raise InputError(f"The start {brief(start)} is not hashable. Use a tuple.") from None
    counts, cols, values = [], [], []
    with task("Exploring states") as report:
        for done, state in enumerate(states):  # the list grows meanwhile
            if not isinstance(row := step(state), Mapping):
                raise InputError(
                    f"step({brief(state)}) gave {brief(row)}. Return a dict from next state to "
                    "probability or rate; {} for a state that absorbs."
                )
            counts.append(0)
            for following, value in row.items():
                if not _is_zero(value):
                    cols.append(place.setdefault(following, len(place)))
                    states += [following] * (len(place) - len(states))
                    values.append(value)
                    counts[-1] += 1
            if len(states) > limit:
                raise TooLargeError(
                    f"More than {limit:,} states can be reached, "
                    f"such as {brief(states[-1])}. Bound "
                    "the states, or raise max_states."
                )
            if done % _CHECK_EVERY == 0:
                report(done, f"{len(states):,}")
                require_memory(
                    100.0 * len(cols), f"Exploring {len(states):,} states", "Bound the states."
                )
    rows, rowless = np.repeat(np.arange(len(states)), counts), np.flatnonzero(np.array(counts) == 0)
    return Cells(
        Labels(states, "state"), rows, np.array(cols, dtype=np.intp), objects(values), rowless
    )


def _as_list(sequence: Any) -> list[Hashable]:
    if (
        not isinstance(sequence, Iterable)
        or isinstance(sequence, Mapping | Set)
        or is_frame(sequence)
    ):
        raise InputError(
            f"{brief(sequence)} is no sequence of states. Give a list of lists: [path] for one."
        )
    return list(sequence.tolist() if hasattr(sequence, "tolist") else sequence)


def count_steps(sequences: Any) -> Cells:
    """How often each step was seen. No step leads from the end of a sequence to the next."""
    if isinstance(sequences, str):
        raise InputError(
            f"{brief(sequences)} is one sequence. Give a list of them, such as [text]."
        )
    seen: dict[Hashable, None] = {}
    steps: Counter[tuple[Hashable, Hashable]] = Counter()
    given = _as_list(sequences)
    for path in map(_as_list, given):
        try:
            seen |= dict.fromkeys(path)
        except TypeError as error:
            raise InputError(
                f"States must be hashable, like numbers or tuples ({error})."
            ) from None
        steps.update(pairwise(path))
    for state in (state for state in seen if not isinstance(state, str) and is_missing(state)):
        raise InputError(f"A sequence holds {brief(state)}, a missing value. Split it there.")
    if not steps:
        raise InputError(
            "No step was observed. Give sequences of two or more states: [path] for one."
        )
    if len(given) > 1 and all(isinstance(path, str) for path in given):
        notice(
            "Each text was read as a sequence of characters. "
            "For one sequence of names, pass [names]."
        )
    labels = Labels(list(seen), "state")
    rows, cols = (labels.positions(ends) for ends in zip(*steps, strict=True))
    rowless = np.flatnonzero(np.bincount(rows, minlength=len(seen)) == 0)
    return Cells(labels, rows, cols, np.array(list(steps.values())), rowless)
