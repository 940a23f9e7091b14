"""True closed forms for the original process. Sizes are integers or SymPy expressions.

A symbolic size is taken to be large enough for every kind of pair to exist.
"""

from collections import Counter
from itertools import combinations_with_replacement

from ..chain.markov_chain import MarkovChain
from ..core.aliases import Number
from ..core.errors import InputError
from ..core.limits import check_count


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
    """T̄ of the complete graph: n(n − 1)/2, since each step meets with chance 1/m."""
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


def double_star_times(a: Number, b: Number, shared: Number = 0) -> dict[tuple[str, str], Number]:
    """T for each kind of pair on the double star, from its lumped chain of up to 13 states.

    The adjacent centres "x" and "y" have ``a`` and ``b`` leaves of their own (kinds "a" and "b"),
    and ``shared`` common neighbours (kind "shared").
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
