"""What all the pictures share."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from ..core.display import printable
from ..core.extras import optional_module

LABELLED = 40
ACCENT = "tab:red"


def axes_for(ax: Any) -> Any:
    return ax or optional_module("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def plain(label: object, most: int = 24) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    text = printable(label)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def whole_ticks(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True)


def name_ticks(axis: Any, nodes: Sequence[Hashable], **style: Any) -> None:
    places = range(0, len(nodes), 1 if len(nodes) <= LABELLED else len(nodes) // 10)
    axis.set_ticks(places, [plain(nodes[k]) for k in places], fontsize=7, **style)


def legend(ax: Any, lines: Sequence[Any], labels: Iterable[object], **style: Any) -> None:
    """The labels are set afterwards, since Matplotlib 3.9 drops those that begin with _."""
    box = ax.legend(lines, ["."] * len(lines), **style)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(plain(label))
