"""Textbook chains that are long, stiff or full of tiny numbers, in the form of `qvbs.describe`."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.stats import binom


def _asked(matrix, continuous, start=0, **more):
    return {"matrix": sp.csr_array(matrix), "continuous": continuous, "starts": [start]} | more


def queue(places, arrivals, servers=1):
    """The mean length of M/M/c/K, with a total service rate of 1."""
    lengths = np.arange(places + 1)
    service = np.minimum(lengths[1:], servers) / servers
    rates = sp.diags_array([np.full(places, float(arrivals)), service], offsets=[1, -1])
    return _asked(rates, True, reward=lengths.astype(float))


def wright_fisher(genes, time):
    """From one copy of a gene with an advantage of 1%: the chance of fixation, or the time."""
    copies = np.arange(genes + 1)
    matrix = binom.pmf(copies, genes, (1.01 * copies / (genes + 0.01 * copies))[:, None].clip(0, 1))
    if time:
        return _asked(matrix, False, 1, targets=copies % genes == 0, reward=np.ones(genes + 1))
    return _asked(matrix, False, 1, targets=copies == genes)


def _on_grid(side, moves):
    """``moves`` gives each shift's rate from the coordinates. A move off the grid is blocked."""
    x, y = np.divmod(np.arange(side * side), side)
    matrix = sp.csr_array((side * side, side * side))
    for (dx, dy), rate in moves(x, y).items():
        keep = (x + dx >= 0) & (x + dx < side) & (y + dy >= 0) & (y + dy < side)
        rows = np.flatnonzero(keep)
        matrix += sp.csr_array(
            ((rate + 0.0 * x)[keep], (rows, rows + dx * side + dy)), matrix.shape
        )
    return matrix, x, y


def tandem(side):
    """The time until the second of two queues is full."""
    matrix, _, y = _on_grid(side, lambda x, y: {(1, 0): 0.9, (-1, 1): 1, (0, -1): 1.1})
    return _asked(matrix, True, targets=y == side - 1, reward=np.ones(side * side))


def toggle(side):
    """A genetic switch, which is as often on one side as on the other."""

    def moves(x, y):
        rises = [5 + 100 / (1 + (other / 30) ** 2) for other in (y, x)]
        return {(1, 0): rises[0], (0, 1): rises[1], (-1, 0): x, (0, -1): y}

    matrix, x, y = _on_grid(side, moves)
    return _asked(matrix, True, reward=(x > y) + 0.5 * (x == y))


def metropolis(points):
    """The committor of a double well, at its middle."""
    x = np.linspace(-1.5, 1.5, points)
    x = (x - x[::-1]) / 2
    potential = 30 * (x**2 - 1) ** 2
    matrix = np.exp(
        -(((x[:, None] - x) / 0.05) ** 2) / 2 - np.maximum(potential - potential[:, None], 0)
    )
    matrix *= (matrix > 1e-200) / (0.13 * points / 3)
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    return _asked(matrix, False, points // 2, targets=x > 0.9, avoid=x < -0.9)


def acyclic(size):
    """The time to pass through states that each lead one, two or three ahead."""
    matrix = sp.diags_array([np.ones(size - k) for k in (1, 2, 3)], offsets=[1, 2, 3])
    return _asked(matrix, True, targets=np.arange(size) == size - 1, reward=np.ones(size))


def grid(size):
    """The time to a corner."""
    matrix, x, y = _on_grid(
        round(size**0.5), lambda x, y: dict.fromkeys([(1, 0), (-1, 0), (0, 1), (0, -1)], 1)
    )
    return _asked(matrix, True, len(x) - 1, targets=x + y == 0, reward=np.ones(len(x)))


# Each with its known answer.
CHAINS = {
    "M/M/1/2000, load 0.5": (partial(queue, 2000, 0.5), 1),
    "M/M/1/2000, load 2": (partial(queue, 2000, 2), 1999),
    "M/M/1/100000, load 0.9": (partial(queue, 100_000, 0.9), 9),
    "M/M/1/100000, load 1.1": (partial(queue, 100_000, 1.1), 99_990),
    "M/M/10/100000, load 1.1": (partial(queue, 100_000, 1.1, 10), 99_990),
    "Wright-Fisher 1000, fixation": (partial(wright_fisher, 1000, False), 0.0197331162151),
    "Wright-Fisher 1000, time": (partial(wright_fisher, 1000, True), 21.9646243717),
    "Wright-Fisher 3000, fixation": (partial(wright_fisher, 3000, False), 0.0197353122281),
    "Wright-Fisher 3000, time": (partial(wright_fisher, 3000, True), 26.3972048862),
    "tandem 300², overflow": (partial(tandem, 300), 3.14690250487e27),
    "toggle switch 300²": (partial(toggle, 300), 0.5),
    "Metropolis 3001": (partial(metropolis, 3001), 0.5),
}
GROWING = {"queue": partial(queue, arrivals=0.9), "acyclic": acyclic, "grid": grid}


def for_storm(asked):
    """The same model and question. Storm takes the rates of a chain in continuous time."""
    import stormpy
    from stormpy import datastructures, models

    matrix, size = asked["matrix"].sorted_indices().tocoo(), asked["matrix"].shape[0]
    builder = datastructures.SparseMatrixBuilder[float](size, size, matrix.nnz)
    builder.add_next_values(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist())
    labels = models.StateLabeling(size)
    for label in ("init", "targets", "avoid"):
        states = (
            asked["starts"] if label == "init" else np.flatnonzero(asked.get(label, [])).tolist()
        )
        labels.add_label(label)
        labels.set_states(label, datastructures.BitVector(size, states))
    reward = asked.get("reward", np.zeros(size)).tolist()
    rewards = {"r": models.SparseRewardModel[float](optional_state_reward_vector=reward)}
    parts = models.SparseModelComponents[float](
        builder.build(), labels, rewards, asked["continuous"]
    )
    model = (models.SparseCtmc if asked["continuous"] else models.SparseDtmc)[float](parts)
    text = 'R=? [F "targets"]' if "reward" in asked else 'P=? [!"avoid" U "targets"]'
    return model, stormpy.parse_property(text if "targets" in asked else "R=? [LRA]")
