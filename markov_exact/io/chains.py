"""`read_chain`: a transition matrix, or a list of transitions, read exactly."""

from fractions import Fraction
from typing import Unpack

import numpy as np

from ..chain import validate
from ..chain.markov_chain import MarkovChain
from ..core.errors import InputError, MarkovExactError, brief
from ..core.intake import Numbers, read_numbers
from ..core.labels import Labels
from ..core.matrices import Cells, read_entries
from ..core.rationals import objects
from .formats.prism import read_labels_file
from .listing import Listing, Purpose
from .packing import read_text
from .reading import TextOptions, listings
from .source import PathLike, Source, option
from .tables.headings import WEIGHT_NAMES


def _weights(source: Source, listing: Listing) -> Numbers:
    """A link's weight; else its attribute with the name of one; else 1 if no link has a weight."""
    if listing.weights is not None:
        return listing.weights
    found = []
    for u, v, data in listing.links():
        named = {str(name).casefold(): value for name, value in data.items()}
        values = [named[name] for name in WEIGHT_NAMES if name in named]
        values = values[:1] or [value for value in data.values() if isinstance(value, Fraction)]
        if len(values) != 1 and (listing.directed is None or values):
            raise source.error(
                None,
                f"no probability was found from {brief(u)} to {brief(v)}. Add it, or name its "
                f"column with {option('columns', (1, 2, 3))}.",
            )
        found.append(values[0] if values else 1)
    return read_numbers(objects(found), lambda k: f"{source.name}: a weight is", "Give a number.")


def _cells(source: Source, listing: Listing, rates: bool) -> Cells:
    labels, size = Labels(listing.nodes, "state"), len(listing.nodes)
    cells = Cells(labels, listing.ends[:, 0], listing.ends[:, 1], _weights(source, listing))
    if len(back := np.flatnonzero(listing.undirected & (cells.rows != cells.cols))):
        rows, cols = (
            np.append(cells.rows, cells.cols[back]),
            np.append(cells.cols, cells.rows[back]),
        )
        cells = Cells(labels, rows, cols, cells.values[np.append(np.arange(len(cells.rows)), back)])
    # A generator's diagonal is negative. A positive loop is a jump that changes nothing.
    loops = (cells.rows == cells.cols) & (cells.values.signs > 0)
    if rates and (listing.continuous or listing.with_rows is None) and loops.any():
        source.notice(
            None, f"self-loops: {loops.sum():,}, dropped, since their rates change nothing."
        )
        cells = cells.select(~loops)
    keys = np.sort(cells.rows * size + cells.cols)
    if len(repeats := keys[1:][keys[1:] == keys[:-1]]):
        first = tuple(listing.nodes[k] for k in divmod(int(repeats[0]), size))
        source.notice(
            None, f"repeated transitions were added up: {len(repeats):,}, first {brief(first)}."
        )
    if listing.with_rows is None:
        cells.rowless = np.flatnonzero(np.bincount(cells.rows, minlength=size) == 0)
    else:
        cells.rowless = np.arange(listing.with_rows, size)
    if len(cells.rowless) and not rates:
        source.notice(None, validate.describe_rowless(cells))
    return cells


def read_chain(
    path: PathLike,
    *,
    format: str | None = None,
    normalize: bool = False,
    rates: bool = False,
    labels: PathLike | None = None,
    **options: Unpack[TextOptions],
) -> MarkovChain:
    """Read a matrix, from-to-probability rows, or PRISM's and Storm's .tra and .drn.

    Every format of `read_graph` serves, with its options. Fractions, decimals and percentages are
    read exactly. With ``normalize`` the entries are counts, and with ``rates`` they are the rates
    of a chain in continuous time. ``labels`` is a .lab file, which names sets of states; one that
    lies beside a .tra file is found without it.
    """
    source = Source(path, **options)
    purpose = Purpose.RATES if rates else Purpose.COUNTS if normalize else Purpose.PROBABILITIES
    found = listings(source, format, purpose)
    listing = next(found, None) or source.error(None, "it holds no chain. Check the file.")
    if isinstance(listing, MarkovExactError):
        raise listing
    if next(found, None) is not None:
        source.notice(None, "it holds several graphs, and the first was read.")
    rates = rates or listing.continuous
    if rates and normalize:
        raise InputError("Rates are not normalised. Leave out one of normalize and rates.")
    if labels is not None:
        named = Source(labels)
        numbers = read_labels_file(named, read_text(named), len(listing.nodes))
        own = Labels(listing.nodes, "state")
        numbered = all(isinstance(node, int) for node in listing.nodes) and own.find(0) is not None
        listing.sets = {k: own.positions(v).tolist() if numbered else v for k, v in numbers.items()}
    cells = _cells(source, listing, rates)
    try:
        entries = read_entries(cells, free_diagonal=rates)
        transitions = (
            validate.rates(entries) if rates else validate.probabilities(entries, normalize)
        )
    except InputError as error:
        message = str(error).replace("normalize=True", option("normalize", True))
        raise source.error(
            None, message.replace("MarkovChain.from_rates", option("rates", True))
        ) from None
    return MarkovChain._of(entries.labels, transitions, listing.sets)
