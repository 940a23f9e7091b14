"""What a result hands to `save`, and is made again from by `load`. No file format shows here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

from ..core.aliases import Array


@dataclass
class Grid:
    """Floats or exact values, with a label for each row, and for each column if there are any."""

    values: Array
    labels: Sequence[Any]
    columns: Sequence[Any] | None = None  # None if they are the rows' labels
    heading: tuple[str, str] = ("", "")  # above the labels and the values of a single column


Columns = dict[str, Sequence[Any] | Array]


@dataclass
class Saved:
    """``about`` describes the whole, and ``extras`` holds what is long and no part of the body.

    ``aside`` names the columns that a plain table leaves to the extras.
    """

    about: dict[str, Any]
    body: Grid | Columns | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    aside: tuple[str, ...] = ()

    def as_plain_table(self) -> "Saved":
        if not self.aside:
            return self
        columns = {name: cells for name, cells in self.columns.items() if name not in self.aside}
        extras = {name: tuple(self.columns[name]) for name in self.aside}
        return Saved(self.about, columns, self.extras | extras)

    @property
    def grid(self) -> Grid:
        if not isinstance(self.body, Grid):
            raise ValueError("it has no values")
        return self.body

    @property
    def columns(self) -> Columns:
        if not isinstance(self.body, dict):
            raise ValueError("it has no rows")
        return self.body

    @property
    def rows(self) -> list[dict[str, Any]]:
        cells = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in cells]


class Saveable:
    """A kind of result. A file names its ``_kind``, which must therefore never change.

    A dataclass needs only the name: its fields are what is saved.
    """

    _kind: ClassVar[str]

    def _saved(self) -> Saved:
        return Saved({"fields": {f.name: getattr(self, f.name) for f in fields(self)}})  # type: ignore[arg-type]

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        return cls(**saved.about["fields"])


class Unsaveable:
    """An object that computes when it is asked. ``_instead`` says what to save in its place."""

    _instead: ClassVar[str]
