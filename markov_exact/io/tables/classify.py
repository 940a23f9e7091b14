"""Asks every layout whether it fits, and reads the table if exactly one does.

A layout fits by shape. Among several that fit, those against which the values speak drop out. A
fit with such a doubt also gives way to a layout that misses in only one place.
"""

from ..listing import Listing, Purpose
from ..source import option
from . import adjacency, edges, matrices
from .grid import find_grids
from .layout import CERTAIN, NEAR, Fit, Miss
from .table import Table


def _answers(table: Table, format: str | None, purpose: Purpose) -> list[Fit | Miss]:
    if format == "adjlist":
        return [adjacency.fit(table, certain=True)]
    if format in ("edges", "bipartite edges") or table.source.columns:
        return [edges.fit(table, purpose, None, two_mode=str(format).startswith("bipartite"))]
    grids = find_grids(table, purpose)
    if format == "bipartite":
        return [matrices.fit_two_mode(table, grids)]
    square = matrices.fit_square(table, purpose, grids)
    uneven = matrices.fit_uneven(table, purpose, grids, certain=bool(format))
    if format == "matrix":
        return [square] if isinstance(square, Fit) else [square, uneven]
    lists = [adjacency.fit(table, certain=False)] if purpose is Purpose.GRAPH else []
    return [edges.fit(table, purpose, grids), square, uneven, *lists]


def read_table(table: Table, format: str | None, purpose: Purpose) -> Listing:
    answers = _answers(table, format, purpose)
    fits = [answer for answer in answers if isinstance(answer, Fit)]
    misses = [answer for answer in answers if isinstance(answer, Miss)]
    nearest = max(misses, key=lambda miss: miss.nearness, default=Miss(None, ""))
    doubted = all(fit.doubt for fit in fits)
    if not fits or nearest.nearness >= (NEAR if doubted else CERTAIN):
        raise table.source.error(nearest.line, nearest.reason)
    fits = [fit for fit in fits if not fit.doubt] or fits
    if len(fits) > 1:
        readings = (fit.what + (f" (though {fit.doubt})" if fit.doubt else "") for fit in fits)
        options = " or ".join(dict.fromkeys(option("format", fit.format) for fit in fits))
        raise table.source.error(
            table.line(0),
            f"these {len(table):,} rows may be {', or '.join(readings)}. Pass {options}.",
        )
    return fits[0].read()
