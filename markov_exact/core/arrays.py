"""Read-only arrays. SciPy sorts in place when it likes, so nothing that is kept may be writable."""

from typing import Any

import numpy as np

from .aliases import Array


def read_only(array: Array) -> Array:
    """The same array, which must be ours and not the user's."""
    array.setflags(write=False)
    return array


class HoldsArrays:
    """An object whose arrays are read-only, also after it is copied or unpickled."""

    def _lock_arrays(self) -> None:
        for value in vars(self).values():
            for part in value if type(value) is tuple and len(value) <= 2 else (value,):
                if isinstance(part, np.ndarray):
                    part.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock_arrays()
