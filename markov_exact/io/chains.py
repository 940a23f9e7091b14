"""`read_chain`: a transition matrix, or a list of transitions, read exactly."""

import re
from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import Unpack

from ..chain.markov_chain import MarkovChain
from ..chain.validate import ROW_TOLERANCE
from ..core.errors import InputError, brief, check_choice
from . import numbered
from .cells import read_numbers
from .edge_table import read_links
from .graphs import TextOptions
from .listing import Listing
from .matrix_table import Matrix, find_matrix, read_matrix, require_matrix
from .rows import Table, read_rows
from .source import PathLike, Source, option

FORMATS = ("matrix", "edges", "mtx", "tra")


def _is_law(chances: Iterable[Fraction]) -> bool:
    return abs(sum(chances, Fraction(-1))) <= ROW_TOLERANCE


def _is_matrix(table: Table, matrix: Matrix, stochastic: bool) -> bool:
    """Three transitions between numbered states have the shape of a 3 × 3 matrix."""
    cells = [row.cells for row in matrix.body]
    listed = all(len(row) == 3 and row[0].isdigit() and row[1].isdigit() for row in cells)
    if matrix.row_labels or len(cells) != 3 or not listed:
        return True
    numbers = read_numbers(table, ((row.line, c) for row in matrix.body for c in row.cells))
    as_matrix = all(_is_law(numbers[c] for c in row) for row in cells)
    as_list = all(_is_law(numbers[p] for u, _, p in cells if u == row[0]) for row in cells)
    if stochastic and as_matrix != as_list:
        return as_matrix
    raise table.source.error(
        matrix.body[0].line,
        "these 3 rows may be a matrix or three transitions, and their sums do not tell. Pass "
        f"{option('format', 'matrix')} or {option('format', 'edges')}.",
    )


def _read_table(table: Table, format: str | None, stochastic: bool) -> tuple[Listing, bool]:
    """The transitions, and whether they came as a list."""
    source = table.source
    if format != "edges" and not source.columns:
        widest = max(len(row.cells) for row in table.rows[-2:])
        matrix = require_matrix(table) if format or widest < 3 else find_matrix(table)
        if matrix and (format or _is_matrix(table, matrix, stochastic)):
            return read_matrix(table, matrix), False
    listing = read_links(table, certain=bool(format))
    for u, v, data in listing.links:
        numbers = [value for value in data.values() if isinstance(value, Fraction)]
        if "weight" not in data and len(numbers) != 1:
            raise source.error(
                None,
                f"no probability was found from {brief(u)} to {brief(v)}. Add it, or name its "
                f"column with {option('columns', (1, 2, 3))}.",
            )
        data.setdefault("weight", numbers[0] if numbers else None)
    return listing, True


def read_chain(
    path: PathLike,
    *,
    format: str | None = None,
    normalize: bool = False,
    rates: bool = False,
    **options: Unpack[TextOptions],
) -> MarkovChain:
    """Read a matrix with or without labels, from-to-probability rows, Matrix Market, or .tra.

    Fractions, decimals and percentages are read exactly. With ``normalize`` the entries are
    counts, and with ``rates`` they are the rates of a chain in continuous time. The other options
    are `read_graph`'s.
    """
    source, listed = Source(path, **options), False
    if format is not None:
        check_choice("format", format, FORMATS)
    with source.open() as stream:
        text = source.text(stream)
    if format == "mtx" or (not format and (numbered.BANNER.match(text) or source.suffix == ".mtx")):
        listing = numbered.read_matrix_market(source, text)
    elif format == "tra" or (not format and source.suffix == ".tra"):
        listing = numbered.read_prism(source, text)
        rates = rates or bool(re.match(r"(?i)\s*(# Transitions \()?ctmc\b", text))
    else:
        listing, listed = _read_table(read_rows(source, text), format, not (normalize or rates))
    if rates and normalize:
        raise InputError("Rates are not normalised. Leave out one of normalize and rates.")
    rows: dict[Hashable, dict[Hashable, Fraction]] = {state: {} for state in listing.nodes}
    repeats = []
    for u, v, data in listing.links:
        for i, j in {(u, v), (v, u)} if listing.directed is False else [(u, v)]:
            if j in rows[i]:
                repeats.append((i, j))
            rows[i][j] = rows[i].get(j, 0) + data.get("weight", 1)
    if repeats:
        source.notice(
            None,
            f"repeated transitions were added up: {len(repeats):,}, first {brief(repeats[0])}.",
        )
    if listed and not rates and (ends := [state for state, row in rows.items() if not row]):
        source.notice(None, f"states with no row of their own were made absorbing: {brief(ends)}.")
        rows.update({state: {state: Fraction(1)} for state in ends})
    try:
        return MarkovChain.from_rates(rows) if rates else MarkovChain(rows, normalize=normalize)
    except InputError as error:
        message = str(error).replace("normalize=True", option("normalize", True))
        raise source.error(
            None, message.replace("MarkovChain.from_rates", option("rates", True))
        ) from None
