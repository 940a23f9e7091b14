"""True closed forms for the original process. docs/proofs.md proves them.

Where a formula is rational in a size, that may be a SymPy expression. It is then taken to be large
enough for every kind of pair to exist.
"""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import Any

from flint import fmpq, fmpz

from ..chain.markov_chain import MarkovChain
from ..core.aliases import Number
from ..core.errors import InputError, TooLargeError, brief
from ..core.limits import check_count
from ..families import _dimension_of
from ..results.values import present

MAX_WHEEL_NODES = 10**6  # T̄ has about n/5 digits


def read_size(name: str, size: Number, least: int) -> Number:
    """A whole number of at least ``least``, or an expression in symbols, as a SymPy object."""
    import sympy

    if isinstance(size, sympy.Expr) and size.free_symbols:
        return size
    return sympy.Integer(check_count(name, size, least))


def _largest(values: list[Number]) -> Number:
    import sympy

    if all(value.is_number for value in values):
        return max(values)
    return sympy.Max(*values, evaluate=False)


def star(m: Number) -> Number:
    """T̄ of the star with m edges: m(m + 2)/2, between two leaves, and 1 for a single edge.

    Like the paper, it counts edges: this is `families.star` of m + 1 nodes.

    >>> star(4)
    12
    """
    m = read_size("The number of edges", m, 1)
    return m if m == 1 else m * (m + 2) / 2


def cycle(n: Number, *, distance: Number = None) -> Number:
    """T̄ of the cycle of n nodes; or T at distance k ≥ 1, n(n − 1)/2 + n(k − 1)(n − 1 − k)/4.

    >>> cycle(5), cycle(6, distance=1)
    (25/2, 15)
    """
    n = read_size("The number of nodes", n, 3)
    k = n // 2 if distance is None else read_size("distance", distance, 0)
    if (k - n).is_nonnegative:
        raise InputError(f"distance is {k}, but a cycle of {n} nodes allows less than {n}.")
    return k if k == 0 else n * (n - 1) / 2 + n * (k - 1) * (n - 1 - k) / 4


def complete(n: Number) -> Number:
    """T̄ of the complete graph: n(n − 1)/2, since each step meets with chance 1/m.

    >>> complete(5)
    10
    """
    n = read_size("The number of nodes", n, 1)
    return n * (n - 1) / 2


def complete_bipartite(a: Number, b: Number) -> Number:
    """T̄ of the complete bipartite graph with sides of a and b nodes.

    Across the sides T = (a² + b² − a − b)/2 + ab. Two walkers on the side of a nodes first wait
    a/2 steps for one of them to cross.

    >>> complete_bipartite(2, 2), complete_bipartite(1, 4)
    (7, 12)
    """
    a, b = read_size("a", a, 1), read_size("b", b, 1)
    across = (a * a + b * b - a - b) / 2 + a * b
    return across if a == b == 1 else across + _largest([a, b]) / 2


def _read_list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (found := list(values)):
        raise InputError(f"{name} is {brief(values)}. Give a list of whole numbers.")
    return found


def complete_multipartite(sizes: Iterable[Number]) -> Number:
    """T̄ of the complete multipartite graph whose parts have these sizes.

    It is the time within a largest part, unless all parts are single nodes.

    >>> complete_multipartite([1, 2, 3])
    14399/852
    """
    parts = [read_size("The size of a part", size, 1) for size in _read_list("sizes", sizes)]
    n = sum(parts)
    if n == len(parts):
        return complete(n)
    if len(parts) == 1:  # there is no edge
        return present(math.inf)
    m = (n * n - sum(k * k for k in parts)) / 2
    constant = m * n * (2 * n - 1) / (2 * sum(k * (n - k) / (n * n - k) for k in parts))
    return constant / (n * n - _largest(parts))


def _layer_sizes(outward: list[int], inward: list[int]) -> list[int]:
    """How many nodes lie at each distance from a node."""
    sizes, degree = [fmpq(1)], outward[0]
    for b, c in zip(outward, inward, strict=False):
        sizes.append(sizes[-1] * b / c)
    faults = {
        "b and c differ in length": len(outward) != len(inward),
        "c does not begin with 1": inward[0] != 1,
        "b rises, or c falls": outward != sorted(outward)[::-1] or inward != sorted(inward),
        "some b_i + c_i exceeds the degree b_0": any(
            b + c > degree for b, c in zip([*outward[1:], 0], inward, strict=False)
        ),
        "the numbers of nodes at each distance are not whole": any(k.q != 1 for k in sizes),
    }
    for fault, found in faults.items():
        if found:
            raise InputError(
                f"No graph has the intersection array {brief(outward)}, {brief(inward)}: {fault}. "
                "Give what networkx.intersection_array returns."
            )
    return [int(k.p) for k in sizes]


def distance_regular(b: Iterable[int], c: Iterable[int]) -> Number:
    """T̄ of a distance-regular graph with the intersection array {b₀, b₁, ...; c₁, c₂, ...}.

    >>> distance_regular([3, 2], [1, 1])  # Petersen's graph
    105/2
    """
    outward, inward = (
        [check_count(f"An entry of {name}", entry, 1) for entry in _read_list(name, entries)]
        for name, entries in (("b", b), ("c", c))
    )
    sizes = _layer_sizes(outward, inward)
    n = sum(sizes)
    edges, beyond, time = fmpq(n * outward[0], 2), n - 1, fmpq(n * (n - 1), 2)
    for size, links in zip(sizes[1:-1], outward[1:], strict=True):
        beyond -= size
        time += edges * beyond / (2 * size * links)
    return present(time)


def hypercube(n: int) -> Number:
    """T̄ of the hypercube of n = 2^d nodes: n(n − 1)/4 + (n²/8)·Σ_{i<d} 1/C(d − 1, i).

    >>> hypercube(16)
    436/3
    """
    dimension = _dimension_of(check_count("The number of nodes", n, 2))
    return distance_regular(range(dimension, 0, -1), range(1, dimension + 1))


def wheel(n: int) -> Number:
    """T̄ of the wheel of n nodes, the hub included. It is the time across the rim.

    >>> wheel(7)
    432/17
    """
    rim = (n := check_count("The number of nodes", n, 4)) - 1
    if n > MAX_WHEEL_NODES:
        raise TooLargeError(f"n is {brief(n)}, and the limit is {MAX_WHEEL_NODES:,} nodes.")

    def mode(steps: int) -> fmpz:
        """A Fibonacci number if the rim is odd, and else a Lucas number."""
        index = rim - 2 * steps
        fibonacci, following = (fmpz.fib_ui(fmpz(k)) for k in (index, index + 1))
        return fibonacci if rim % 2 else 2 * following - fibonacci

    scale = fmpq(n * n - 1, 4 * mode(0) - 3 * mode(1))
    return present(scale * (2 * mode(0) - mode(1) - mode(rim // 2)))


def double_star_times(a: Number, b: Number, shared: Number = 0) -> dict[tuple[str, str], Number]:
    """T for each kind of pair on the double star, from its lumped chain of up to 13 states.

    The adjacent centres "x" and "y" have ``a`` and ``b`` leaves of their own (kinds "a" and "b"),
    and ``shared`` common neighbours (kind "shared").

    >>> double_star_times(1, 1)["a", "b"]
    99/10
    """
    count = {"x": 1, "y": 1, "a": read_size("a", a, 0), "b": read_size("b", b, 0)}
    count["shared"] = read_size("shared", shared, 0)
    links = {
        "x": ("y", "a", "shared"),
        "y": ("x", "b", "shared"),
        "a": "x",
        "b": "y",
        "shared": "xy",
    }
    edges = 1 + count["a"] + count["b"] + 2 * count["shared"]
    rates: dict[object, dict[object, Number]] = {}
    for pair in combinations_with_replacement(sorted(count), 2):
        if any(count[kind] in range(needed) for kind, needed in Counter(pair).items()):
            continue
        # Each edge fires once in m steps. Linked kinds are joined by every possible edge.
        row = rates[pair] = {"met": 1} if pair[1] in links[pair[0]] else {}
        for mover, other in (pair, pair[::-1]):
            for kind in links[mover]:
                if (free := count[kind] - int(kind == other)) != 0:
                    after = tuple(sorted((kind, other)))
                    row[after] = row.get(after, 0) + free
    times = MarkovChain.from_rates(rates).hitting_times("met", exact=True)
    return {pair: edges * time for pair, time in times.items() if isinstance(pair, tuple)}


def double_star(a: Number, b: Number, shared: Number = 0) -> Number:
    """T̄ of the double star: the largest of `double_star_times`.

    >>> double_star(1, 1, 1)  # the bull
    713/44
    """
    return _largest(list(double_star_times(a, b, shared).values()))
