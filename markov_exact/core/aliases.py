"""Type names shared by every layer."""

import os
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from numpy.typing import NDArray

# A result's values are floats or SymPy numbers, and its summaries bounded floats or those too.
if TYPE_CHECKING:
    from typing_extensions import TypeVar  # which checkers bring, and which knows defaults

    Value = TypeVar("Value", default=Any, covariant=True)
    Summary = TypeVar("Summary", default=Any, covariant=True)
else:
    from typing import TypeVar

    Value, Summary = TypeVar("Value"), TypeVar("Summary")

Label: TypeAlias = Any  # a node or a state, of whatever type the user gave
Array: TypeAlias = NDArray[Any]
# NetworkX, SciPy and SymPy ship no type information.
Graph: TypeAlias = Any
Sparse: TypeAlias = Any
Number: TypeAlias = Any  # a float, or a SymPy number or expression

PathLike: TypeAlias = str | os.PathLike[str]
# An edge attribute's name, a function of an edge's two ends and its attributes, or None for 1.
Weight: TypeAlias = Hashable | Callable[[Any, Any, dict[Any, Any]], Any] | None


class Accuracy(TypedDict, total=False):
    """The options that nearly every question has, beside ``exact``."""

    rtol: float
    progress: bool
