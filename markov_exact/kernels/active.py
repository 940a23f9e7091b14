"""The kernels in use, under the names and types of their twins."""

from typing import TYPE_CHECKING

from . import compiled

if TYPE_CHECKING or compiled() is None:
    from . import twins as kernels
else:
    kernels = compiled()

__all__ = ["kernels"]
