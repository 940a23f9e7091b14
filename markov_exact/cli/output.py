"""What a command shows: a table or one JSON document, a saved result, a picture."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from ..core.display import printable
from ..core.extras import optional_module
from ..core.limits import check_rtol
from ..io.saving.documents import FORMAT
from ..io.saving.files import SUFFIXES, save
from ..io.saving.values import Codec
from ..numerics.scalars.reading import as_fraction
from ..numerics.scalars.text import to_decimal_text, to_text
from ..results.records import Records, cell_text
from ..results.writing import check_destination, jsonable, replacing
from .wording import with_flags

_PICTURES = (".png", ".svg", ".pdf", ".jpg")
_LONG = 40


def notice(message: str) -> None:
    print(f"note: {printable(with_flags(message))}", file=sys.stderr)


def check_flags(args: Namespace) -> None:
    """Fail before the work, not after it."""
    check_rtol(getattr(args, "rtol", 0.5))
    if getattr(args, "plot_kind", None) and not args.plot:
        notice("--plot-kind chooses a picture, and none is drawn without --plot FILE.")
    if args.save:
        check_destination(args.save, SUFFIXES)
    if args.plot:
        check_destination(args.plot, _PICTURES)
        optional_module("matplotlib", "plot")


def number(value: Any) -> str:
    """Every digit of an exact value, unless it is long and goes to a terminal."""
    if isinstance(value, float | bool) or (exact := as_fraction(value)) is None:
        return cell_text(value)
    if len(text := to_text(exact)) <= _LONG or not sys.stdout.isatty():
        return text
    parts = text.split("/")
    short = "/".join(part if len(part) < 12 else f"{part[:5]}…{part[-5:]}" for part in parts)
    digits = "/".join(f"{len(part.lstrip('-')):,}" for part in parts)
    return f"{to_decimal_text(exact)} ≈ {short} ({digits} digits)"


def in_full(value: Any) -> str:
    """As `number`, and a fraction has its decimal beside it."""
    text = number(value)
    return f"{text} ≈ {to_decimal_text(value)}" if "/" in text and "≈" not in text else text


def in_steps(value: Any) -> str:
    return "inf" if value == math.inf else f"{in_full(value)} steps"


def bound(error: float) -> str:
    """Rounded up, so that what is printed is still a bound."""
    return f"{error * 1.06:.1e}" if error else "0"


def fields(values: dict[str, Any]) -> list[str]:
    return table([name.replace("_", " "), value] for name, value in values.items())


def table(rows: Iterable[Sequence[Any]]) -> list[str]:
    """Aligned columns. Nothing is wrapped, so the output can be copied and piped."""
    cells = [[printable(x if isinstance(x, str) else number(x)) for x in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in cells
    ]


def document(result: Records) -> dict[str, Any]:
    """Rows as ``--json`` prints them. Scripts read that, so it stays in the first saved format."""
    codec, labelled = Codec(), ("state", "u", "v")
    rows = [
        {
            name: codec.encode(cell) if name in labelled else jsonable(cell)
            for name, cell in zip(result._columns, record, strict=True)
        }
        for record in result._records()
    ]
    empty = {} if rows else {"columns": list(result._columns)}
    return {"format": FORMAT, "version": 1, **jsonable(result._summary()), **empty, "rows": rows}


@dataclass
class Output:
    document: Callable[[], dict[str, Any]]
    lines: Callable[[], list[str]]
    result: Any
    draw: Callable[[Any], Any] = field(default=lambda ax: ax)

    def show(self, args: Namespace) -> None:
        """Whatever can fail is done before anything is printed."""
        text = (
            json.dumps(jsonable(self.document()), allow_nan=False)
            if args.json
            else "\n".join(self.lines())
        )
        if args.save:
            save(self.result, args.save)
        if args.plot:
            figure = optional_module("matplotlib.figure", "plot").Figure(layout="constrained")
            self.draw(figure.subplots())
            with replacing(Path(args.plot)) as file:
                figure.savefig(file, format=args.plot.rpartition(".")[2].lower(), dpi=130)
        print(text)
