"""Type names shared by every layer."""

import os
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# NetworkX, SciPy and SymPy ship no type information.
Graph: TypeAlias = Any
Sparse: TypeAlias = Any
Number: TypeAlias = Any  # a float, or a SymPy number or expression

PathLike: TypeAlias = str | os.PathLike[str]
