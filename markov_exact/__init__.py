"""Meeting times of random walks, and Markov chains: exact, or with a proven error bound.

>>> import markov_exact as mx
>>> mx.meeting_times(mx.families.path(5), exact=True).max()
98/5
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"

if TYPE_CHECKING:
    from . import strategies as strategies  # which needs an extra, and so is not in __all__
    from ._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # `from . import kernels` asks here first, and must not load everything else.
        if name.isidentifier() and not name.startswith("_") and find_spec(f".{name}", __name__):
            return import_module(f".{name}", __name__)
        if name == "__all__" or not name.startswith("_"):
            public = import_module("._public", __name__)
            if name in ("__all__", *public.__all__):
                return globals().setdefault(name, getattr(public, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
