"""What a layout answers when it is shown a table."""

from collections.abc import Callable
from dataclasses import dataclass

from ..listing import Listing

NEAR = 3.0  # the nearness of a table that has the layout but for a fault in one place
CERTAIN = 4.0  # that of a table whose labels show the layout, so that no other may read it


@dataclass(frozen=True)
class Fit:
    """The table has the layout's shape. ``doubt`` says what in its values speaks against it."""

    format: str  # the value of the option that chooses this layout
    what: str
    read: Callable[[], Listing]
    doubt: str | None = None


@dataclass(frozen=True)
class Miss:
    """Why the table cannot have the layout. Of several misses, the user hears of the nearest."""

    line: int | None
    reason: str
    nearness: float = 0.0
