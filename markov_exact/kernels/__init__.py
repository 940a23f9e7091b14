"""The hot loops: compiled if the install had a compiler, and otherwise their NumPy twins.

The twins are also the kernels' documentation, their type stubs and their test oracle. Setting
``MARKOV_EXACT_KERNELS=0`` chooses them.
"""

import importlib
import importlib.metadata
import os
from functools import cache
from pathlib import Path
from typing import Any

from ..core.errors import notice

_LARGE = 1e9  # operations, beyond which the twins cost the user noticeable time


def _import_compiled() -> Any:
    try:
        return importlib.import_module("._compiled", __name__)
    except ModuleNotFoundError:
        # Python run inside a clone imports the clone, but the kernels were built into the install.
        here = Path(__file__).parent
        for found in importlib.metadata.distributions(name="markov-exact"):
            folder = Path(str(found.locate_file("markov_exact/kernels")))
            if all(
                (other := folder / twin.relative_to(here)).is_file()
                and other.read_bytes() == twin.read_bytes()
                for twin in here.glob("twins/*.py")
            ):
                __path__.append(str(folder))
        return importlib.import_module("._compiled", __name__)


@cache
def compiled() -> Any:
    """The compiled module, or None."""
    try:
        return None if os.environ.get("MARKOV_EXACT_KERNELS") == "0" else _import_compiled()
    except ImportError:
        return None


def describe() -> str:
    if (module := compiled()) is None:
        return "NumPy kernels, since the compiled ones are absent or turned off"
    return f"compiled kernels, {module.vector_bits()}-bit vectors"


@cache
def _say_slow() -> None:
    notice(
        "The compiled kernels are not in use, so large solves are slower and need more memory. "
        "Install a C++17 compiler, and then markov-exact again.",
    )


def expect_work(operations: float) -> None:
    """Say, once, that a large solve runs without the kernels."""
    if operations > _LARGE and compiled() is None:
        _say_slow()
