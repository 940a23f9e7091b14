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
def _load() -> tuple[Any, str]:
    """The compiled module; or None, and why."""
    if os.environ.get("MARKOV_EXACT_KERNELS") == "0":
        return None, "MARKOV_EXACT_KERNELS=0 turns the compiled ones off"
    try:
        return _import_compiled(), ""
    except ModuleNotFoundError:
        return None, (
            "the build of the compiled ones failed or was never run. Install again with a C++17 "
            "compiler, and with MARKOV_EXACT_REQUIRE_KERNELS=1 to see any error"
        )
    except ImportError as error:
        return None, f"the compiled ones were built but do not load (ImportError: {error})"


def compiled() -> Any:
    """The compiled module, or None."""
    return _load()[0]


def describe() -> str:
    module, reason = _load()
    if module is None:
        return f"NumPy kernels, since {reason}"
    return f"compiled kernels, {module.vector_bits()}-bit vectors"


@cache
def _say_slow() -> None:
    notice(
        "The compiled kernels are not in use, so large solves are slower and need more memory. "
        f"These are the {describe()}."
    )


def expect_work(operations: float) -> None:
    """Say, once, that a large solve runs without the kernels."""
    if operations > _LARGE and compiled() is None:
        _say_slow()
