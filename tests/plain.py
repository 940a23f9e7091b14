"""The oracle for chains too large for fractions: listed naively, and solved by SciPy in floats.

Nothing here imports the library. Nodes are taken in sorted order.
"""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

ERROR = 1e-10  # of these solves, after their refinement
FEW_STATES = 10_000  # minimum degree gives smaller factors, but is slow to find for more


def solve(moves, leaks, unknown, right=1.0):
    """Σ moves·(x_i − x_j) + leaks·x_i = right, refined with residuals from differences."""
    moves = sp.coo_array(moves - sp.diags_array(moves.diagonal()))
    matrix = sp.csr_array(sp.diags_array(moves.sum(axis=1) + leaks) - moves)
    matrix.eliminate_zeros()
    order = "MMD_AT_PLUS_A" if len(unknown) < FEW_STATES else "COLAMD"
    options = {"permc_spec": order, "options": {"SymmetricMode": True}}
    factors = splu(sp.csc_array(matrix[unknown][:, unknown]), diag_pivot_thresh=0, **options)
    x = np.zeros(len(unknown))
    for _ in range(6):
        flow = np.bincount(moves.row, moves.data * (x[moves.row] - x[moves.col]), len(x))
        x[unknown] += factors.solve((right - flow - leaks * x)[unknown])
    return x


def rates_of(graph, weight="weight"):
    return nx.to_scipy_sparse_array(graph, sorted(graph), dtype=float, weight=weight)


def steps_of(rates):
    return sp.diags_array(1 / rates.sum(axis=1)) @ rates


def walk(graph, weight="weight"):
    return steps_of(rates_of(graph, weight))


def hitting_times(steps, target):
    return solve(steps, 0.0, np.arange(steps.shape[0]) != target)


def stationary_law(steps):
    """From the visits between two returns to state 0."""
    size = steps.shape[0]
    matrix = sp.csc_array(sp.eye_array(size) - steps.T)
    visits = np.append(1, splu(matrix[1:, 1:]).solve(-matrix[1:, [0]].toarray().ravel()))
    return visits / visits.sum()


def coalescence(rates, sink):
    n = rates.shape[0]
    same = np.eye(n).ravel()
    return solve(sp.kronsum(rates, rates), sink * same, same >= 0).reshape(n, n)


def pair_moves(graph, process, weight="weight", other=None):
    """The chances of one step from pair (x, y), which is row x·n + y, to the other pairs."""
    rates = rates_of(graph, weight)
    if process in ("original", "virtual"):
        n, edges = len(graph), sp.coo_array(rates)
        moves = sp.kronsum(rates, rates)
        if process == "original":  # the edge between the walkers counts once
            ends = edges.row * n + edges.col, edges.row * (n + 1)
            moves = moves - sp.coo_array((edges.data, ends), shape=moves.shape)
        return moves / sp.triu(rates).sum()
    ours, theirs = steps_of(rates), walk(other or graph, weight)
    return sp.kron(ours, theirs) if process == "simultaneous" else sp.kronsum(theirs, ours) / 2


def meeting_times(graph, process, weight="weight", other=None):
    """Every pair must be sure to meet, but for opposite sides of a bipartite graph."""
    apart = ~np.eye(len(graph), dtype=bool)
    never = np.zeros_like(apart)
    if process == "simultaneous" and other is None and nx.is_bipartite(graph):
        side = np.array([colour for _, colour in sorted(nx.bipartite.color(graph).items())])
        never = side[:, None] != side
    times = solve(pair_moves(graph, process, weight, other), 0.0, (apart & ~never).ravel())
    return np.where(never, np.inf, times.reshape(apart.shape))


def assert_close(found, expected):
    """A table or a mapping of the library, whose labels are in sorted order."""
    rtol, atol = found.error_bound + ERROR, found.error_floor
    np.testing.assert_allclose(found.to_numpy(), expected, rtol=rtol, atol=atol)


def in_sorted_order(table):
    order = sorted(range(len(table.nodes)), key=table.nodes.__getitem__)
    return table.to_numpy()[np.ix_(order, order)]


def assert_close_in_any_order(found, expected):
    rtol, atol = found.error_bound + ERROR, found.error_floor
    np.testing.assert_allclose(in_sorted_order(found), expected, rtol=rtol, atol=atol)


def largest_residual(graph, process, table):
    """Of the first-step equations, over the size of their terms. It needs no solve."""
    moves, times = pair_moves(graph, process), in_sorted_order(table).ravel()
    leaving, apart = moves.sum(axis=1) * times, times > 0
    return (np.abs(leaving - moves @ times - 1)[apart] / leaving[apart]).max()
