"""What a command shows: a table or one JSON document, a saved result, a picture."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from ..core.display import printable
from ..core.extras import optional_module
from ..io.export import SUFFIXES, check_destination, jsonable, replacing, save
from ..results.records import cell_text

_PICTURES = (".png", ".svg", ".pdf", ".jpg")


def notice(message: str) -> None:
    print(f"note: {printable(message)}", file=sys.stderr)


def check_destinations(args: Namespace) -> None:
    """Fail before the work, not after it."""
    if args.save:
        check_destination(args.save, SUFFIXES)
    if args.plot:
        check_destination(args.plot, _PICTURES)
        optional_module("matplotlib", "plot")


def table(rows: Iterable[Sequence[Any]]) -> list[str]:
    """Aligned columns. Nothing is cut or wrapped, so the output can be copied and piped."""
    cells = [[printable(cell_text(value)) for value in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in cells
    ]


@dataclass
class Output:
    document: Callable[[], dict[str, Any]]
    lines: Callable[[], list[str]]
    result: Any
    draw: Callable[[Any], Any] = field(default=lambda ax: ax)

    def show(self, args: Namespace) -> None:
        if args.json:
            print(json.dumps(jsonable(self.document()), allow_nan=False))
        else:
            print("\n".join(self.lines()))
        if args.save:
            save(self.result, args.save)
        if args.plot:
            figure = optional_module("matplotlib.figure", "plot").Figure(layout="constrained")
            self.draw(figure.subplots())
            with replacing(Path(args.plot)) as file:
                figure.savefig(file, format=args.plot.rpartition(".")[2].lower(), dpi=130)
