"""`read_chain`: a transition matrix, or a list of transitions, read exactly."""

from collections import Counter
from collections.abc import Hashable
from fractions import Fraction
from functools import partial
from typing import Unpack

import numpy as np

from ..chain.markov_chain import MarkovChain
from ..chain.reading import validate
from ..chain.reading.advice import KEEP_ONE, Wording
from ..core.aliases import PathLike
from ..core.errors import InputError, MarkovExactError, brief
from ..core.labels import Labels
from ..inputs.matrices import Cells
from ..numerics.scalars.rationals import objects
from ..numerics.scalars.reading import Numbers, read_numbers
from .formats.prism import read_labels_file
from .listing import Listing, Purpose
from .packing import read_text
from .reading import TextOptions, listings
from .source import Source, option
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


def _telling_apart(listing: Listing) -> str | None:
    """A column that parts the transitions into several chains, as an action or a year does."""
    if not listing.data or listing.weights is None:
        return None
    starts, ends = listing.ends.T.tolist()
    for name in listing.data[0]:
        groups = [
            (start, str(data.get(name))) for start, data in zip(starts, listing.data, strict=True)
        ]
        sums: Counter[tuple[int, str]] = Counter()
        for group, weight in zip(groups, listing.weights.floats.tolist(), strict=True):
            sums[group] += weight
        unique = len(set(zip(groups, ends, strict=True))) == len(ends)
        repeated = len(set(zip(starts, ends, strict=True))) < len(ends)
        shares = len(set(starts)) < len(sums) < len(ends) and np.allclose(list(sums.values()), 1)
        if shares or (unique and repeated):
            return name
    return None


def _cells(source: Source, listing: Listing, rates: bool, transpose: bool) -> Cells:
    labels, size = Labels(listing.nodes, "state"), len(listing.nodes)
    starts, ends = listing.ends.T[::-1] if transpose else listing.ends.T
    cells = Cells(labels, starts, ends, _weights(source, listing))
    if len(back := np.flatnonzero(listing.undirected & (cells.rows != cells.cols))):
        rows, cols = (
            np.append(cells.rows, cells.cols[back]),
            np.append(cells.cols, cells.rows[back]),
        )
        cells = Cells(labels, rows, cols, cells.values[np.append(np.arange(len(cells.rows)), back)])
    # A generator's diagonal is negative. A positive loop is a jump that changes nothing.
    loops = (cells.rows == cells.cols) & (cells.values.signs > 0)
    if rates and (listing.continuous or listing.sides is None) and loops.any():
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
    with_rows = cells.rows if listing.sides is None else listing.sides[transpose]
    cells.rowless = np.flatnonzero(np.bincount(with_rows, minlength=size) == 0)
    if listing.sides is not None:
        cells.columnless = np.setdiff1d(with_rows, listing.sides[not transpose])
    return cells


def read_chain(
    path: PathLike,
    *,
    format: str | None = None,
    normalize: bool = False,
    rates: bool = False,
    leak: Hashable | None = None,
    transpose: bool = False,
    labels: PathLike | None = None,
    **options: Unpack[TextOptions],
) -> MarkovChain:
    """Read a matrix, from-to-probability rows, or PRISM's and Storm's .tra and .drn.

    Every format of `read_graph` serves, with its options. Fractions, decimals and percentages are
    read exactly. With ``normalize`` the entries are counts, and with ``rates`` they are the rates
    of a chain in continuous time. With ``transpose``, each column is what leaves a state. With
    ``leak``, what a row lacks goes to a new absorbing state of that name. ``labels`` is a .lab
    file, which names sets of states; one that lies beside a .tra file is found without it.

    >>> import pathlib, markov_exact as mx
    >>> _ = pathlib.Path("chain.txt").write_text("1/2 1/2\\n1/3 2/3\\n")
    >>> mx.read_chain("chain.txt")[1, 0]
    1/3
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
    cells = _cells(source, listing, rates, bool(transpose))
    say = Wording(
        normalize=f"pass {option('normalize', True)}",
        rates=f"pass {option('rates', True)}",
        transpose=f"{'leave out' if transpose else 'pass'} {option('transpose', True)}",
        leak=f"pass {option('leak', 'dead')}",
        heading=listing.heading,
        groups=_telling_apart(listing),
    )
    if say.groups is not None and (normalize or rates):
        source.notice(None, f"the rows were pooled over the column {brief(say.groups)}. {KEEP_ONE}")
    try:
        states, transitions = validate.read(
            cells,
            continuous=rates,
            normalize=normalize,
            leak=leak,
            quiet=rates and listing.sides is None,  # a list of rates has no other way to absorb
            say=say,
            tell=partial(source.notice, None),
        )
    except InputError as error:
        raise source.error(None, str(error)) from None
    return MarkovChain._of(states, transitions, listing.sets)
