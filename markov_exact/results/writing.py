"""What every writer needs: plain JSON, a destination that can be written, and whole files."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..core.aliases import PathLike
from ..core.errors import InputError, brief
from ..numerics.scalars.text import to_text


def jsonable(value: Any) -> Any:
    """Plain JSON. Exact values and infinities become strings, and NaN becomes null."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        return value if abs(value) < 10**600 else to_text(value)
    if isinstance(value, float):
        return (
            float(value) if math.isfinite(value) else None if math.isnan(value) else to_text(value)
        )
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return to_text(value)


def check_destination(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    """Refuse a path that cannot be written, before the work that would fill it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, got {brief(path)}.")
    path = Path(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}. End it in {', '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is complete."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror}). Choose another place."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()
