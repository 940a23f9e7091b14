"""What every parser produces: the nodes and links of a file, with nothing merged yet."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any


@dataclass
class Listing:
    nodes: dict[Hashable, dict[str, Any]]
    links: list[tuple[Hashable, Hashable, dict[str, Any]]]
    directed: bool | None = None  # None if the file does not say
