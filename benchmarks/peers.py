"""The other solvers. Each takes a problem, prepares its input, and returns the solve to be timed.

All get the chain on unordered pairs, which is half the size of the one on n² states. It is built
here from Kronecker products, independently of the library.
"""

from fractions import Fraction

import networkx as nx
import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla


def pair_system(graph):
    """K and m of the original process, with K·t = m on the pairs x < y in row order."""
    n, adjacency = len(graph), nx.to_scipy_sparse_array(graph, weight=None, dtype=float)
    laplacian = sp.diags_array(adjacency.sum(axis=1)) - adjacency
    x, y = np.triu_indices(n, 1)
    place = np.full((n, n), -1, dtype=np.int32)
    place[x, y] = place[y, x] = np.arange(len(x))
    apart = np.flatnonzero(place.ravel() >= 0)
    fold = sp.csr_array((np.ones(len(apart)), (apart, place.ravel()[apart])), (n * n, len(x)))
    one = sp.kron(laplacian, sp.eye_array(n), format="csr")
    matrix = one[x * n + y] @ fold + one[y * n + x] @ fold
    return sp.csr_array(matrix - sp.diags_array(adjacency.toarray()[x, y])), graph.size()


def splu(graph):
    """With the ordering and pivoting that SuperLU advises for symmetric matrices."""
    matrix, m = pair_system(graph)
    matrix, b = matrix.tocsc(), np.full(matrix.shape[0], float(m))
    options = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0,
        "options": {"SymmetricMode": True},
    }
    return lambda: spla.splu(matrix, **options).solve(b), np.asarray


def cg(graph):
    matrix, m = pair_system(graph)
    b, jacobi = np.full(matrix.shape[0], float(m)), sp.diags_array(1 / matrix.diagonal())
    return lambda: spla.cg(matrix, b, rtol=1e-9, M=jacobi)[0], np.asarray


def sympy_exact(graph):
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    matrix, m = pair_system(graph)
    size = matrix.shape[0]
    rows = {i: {} for i in range(size)}
    for (i, j), value in matrix.todok().items():
        rows[int(i)][int(j)] = QQ(int(value))
    left = DomainMatrix(rows, (size, size), QQ)
    right = DomainMatrix({i: {0: QQ(m)} for i in range(size)}, (size, 1), QQ)
    return (
        lambda: left.hstack(right).rref()[0],
        lambda found: [Fraction(str(row[-1])) for row in found.to_list()],
    )


def flint_exact(graph):
    from flint import fmpz_mat

    matrix, m = pair_system(graph)
    left = fmpz_mat(matrix.toarray().astype(int).tolist())
    right = fmpz_mat([[m]] * matrix.shape[0])
    return lambda: left.solve(right), lambda x: [Fraction(int(v.p), int(v.q)) for v in x.entries()]


def storm_chain(chances, targets, number=float):
    """Storm's expected steps to the targets.

    Floats use its fastest setting that we found, GMRES with ILU and no guarantee.

    ``chances`` holds the rows, columns and values of a transition matrix, sorted by row.
    """
    import stormpy
    from stormpy import datastructures, models

    size = len(targets)
    builder = datastructures.SparseMatrixBuilder[number](size, size, len(chances[0]))
    for start in range(0, len(chances[0]), 10**6):
        builder.add_next_values(*(part[start : start + 10**6].tolist() for part in chances))
    labels = models.StateLabeling(size)
    for label, states in [("init", [0]), ("done", np.flatnonzero(targets).tolist())]:
        labels.add_label(label)
        labels.set_states(label, datastructures.BitVector(size, states))
    steps = models.SparseRewardModel[number](optional_state_reward_vector=[number(1)] * size)
    model = models.SparseDtmc[number](
        models.SparseModelComponents[number](builder.build(), labels, {"steps": steps})
    )
    question = stormpy.parse_property('R=? [F "done"]')
    if number is not float:
        return lambda: stormpy.model_checking(model, question)
    fast = stormpy.Environment()
    fast.solver().set_linear_equation_solver_type(stormpy.environments.EquationSolverType.GMMXX)
    return lambda: stormpy.model_checking(model, question, environment=fast)


def _absorbing(graph):
    """m times the transition matrix on the pairs and one last state, the meeting."""
    matrix, m = pair_system(graph)
    size = matrix.shape[0]
    blocks = [[m * sp.eye_array(size) - matrix, matrix.sum(axis=1)[:, None]], [None, [[m]]]]
    counts = sp.block_array(blocks, format="csr")
    counts.sum_duplicates()
    counts.eliminate_zeros()
    return counts.tocoo(), m, np.arange(size + 1) == size


def storm(graph):
    counts, m, met = _absorbing(graph)
    solve = storm_chain((counts.row, counts.col, counts.data / m), met)
    return solve, lambda found: np.array(found.get_value_vector()[:-1])


def storm_exact(graph):
    from stormpy import Rational

    counts, m, met = _absorbing(graph)
    chances = np.array([Rational(f"{int(count)}/{m}") for count in counts.data])
    solve = storm_chain((counts.row, counts.col, chances), met, Rational)
    return solve, lambda found: [Fraction(str(value)) for value in found.get_value_vector()[:-1]]
