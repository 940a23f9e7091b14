"""Optional dependencies."""

import importlib
from typing import Any

from .errors import MarkovExactError


class MissingExtraError(MarkovExactError, ImportError):
    """An optional dependency is not installed."""


def optional_module(name: str, extra: str | None = None) -> Any:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        command = f"python -m pip install {package}"
        if extra:
            command = f'python -m pip install ".[{extra}]" in the project\'s folder, or {command}'
        raise MissingExtraError(f"This needs {package}. Install it with {command}") from error
