"""The processes as explicit sparse matrices on all n² pairs."""

from itertools import product

import numpy as np
from scipy.sparse import csr_array

from ...chain.markov_chain import MarkovChain
from ...chain.model.transitions import Transitions
from ...core.aliases import Graph, Sparse, Weight
from ...core.choices import ProcessName
from ...core.labels import Labels
from ...inputs.network import Network
from ...numerics.scalars.rationals import quotients
from ..model.moves import on_network, require_room
from ..model.processes import Process, find_process
from ..model.reading import read_for


def pair_transitions(network: Network, process: Process) -> Transitions:
    """The chain on all pairs, in integer weights. Pair (i, j) is state i·n + j."""
    require_room(network, process, "meeting_times needs no matrix.")
    network = network.as_given()  # the order of the moves decides the chain's samples
    n, weights = network.size, network.integers
    states = np.arange(n * n)
    x, y = np.divmod(states, n)
    apart = np.flatnonzero(x != y)
    moves, moving, totals = on_network(process, network, weights, x[apart], y[apart])
    rows, cols = apart[moves.pair], moves.first * n + moves.second
    staying = np.ones(n * n, dtype=totals.dtype)
    staying[apart] = totals
    np.subtract.at(staying, rows, moving)
    if process.shared_edge_once:  # a meeting goes half to each end of the edge
        meets = moves.first == moves.second
        rows, cols = np.append(rows, rows[meets]), np.append(cols, x[rows[meets]] * (n + 1))
        moving, staying = np.append(np.where(meets, moving, 2 * moving), moving[meets]), 2 * staying
    stays = staying != 0
    loops = states[stays], states[stays], staying[stays]
    return Transitions.joined(n * n, [(rows, cols, moving), loops], network.field)


def chain_on_pairs(network: Network, process: Process) -> MarkovChain:
    transitions = pair_transitions(network, process)
    return MarkovChain._of(Labels(list(product(network.nodes, repeat=2)), "state"), transitions)


def transition_matrix(
    G: Graph, *, process: ProcessName = "original", weight: Weight = None
) -> Sparse:
    """The n² × n² transition matrix of two walkers, as a SciPy ``csr_array``.

    State (i, j) is row i·n + j, with nodes in the graph's own order, and each (i, i) absorbs. A
    meeting over the edge {x, y} goes half to (x, x) and half to (y, y).

    >>> import networkx as nx
    >>> transition_matrix(nx.path_graph(2)).toarray()[1]
    array([0.5, 0. , 0. , 0.5])
    """
    rule = find_process(process)
    chain = pair_transitions(read_for(G, rule, weight), rule)
    totals = np.zeros(chain.size, dtype=chain.given.dtype)
    np.add.at(totals, chain.rows, chain.given)
    chances = quotients(chain.given, totals[chain.rows])
    return csr_array((chances, (chain.rows, chain.cols)), shape=(chain.size, chain.size))


def pair_chain(
    G: Graph, *, process: ProcessName = "original", weight: Weight = None
) -> MarkovChain:
    """The chain of `transition_matrix` on states (u, v), with exact probabilities inside.

    >>> import networkx as nx
    >>> chain = pair_chain(nx.path_graph(3))
    >>> chain.hitting_moments([(v, v) for v in range(3)], order=2, exact=True)[0, 2]
    24
    """
    rule = find_process(process)
    return chain_on_pairs(read_for(G, rule, weight, symbols=True), rule)
