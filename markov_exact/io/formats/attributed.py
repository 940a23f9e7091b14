"""What the formats with named attributes share: GML, GraphML, GEXF and JSON."""

from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import ParseError

import networkx as nx

from ...core.errors import MarkovExactError, brief
from ...numerics.scalars.reading import read_number
from ..listing import Data, Link
from ..source import Source

# NetworkX's parsers let faults of the file through as any of these.
_FAULTS = (
    nx.NetworkXError,
    ParseError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RecursionError,
    ArithmeticError,
)


@contextmanager
def parsing(source: Source, format: str) -> Iterator[None]:
    try:
        yield
    except MarkovExactError:
        raise
    except _FAULTS as error:
        raise source.error(
            None, f"not valid {format} ({error}). Correct it, or export it again."
        ) from error


def weighted(source: Source, u: object, v: object, data: Data) -> Link:
    """The link with its weight, however that is spelt, as a number."""
    if names := [name for name in data if str(name).lower() == "weight"]:
        given = data.pop(names[0])
        data["weight"] = given if isinstance(given, float) else read_number(given)
        if data["weight"] is None:
            raise source.error(
                None, f"edge {brief((u, v))} has weight {brief(given)}. Give a number."
            )
    return u, v, data
