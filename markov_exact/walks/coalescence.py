"""The structured coalescent of population genetics, and Slatkin's F_ST."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..chain.by_state import read_rates
from ..chain.markov_chain import MarkovChain
from ..core.errors import InputError, brief
from ..core.limits import check_rtol
from ..core.progress import showing
from ..linalg.certify import gamma
from ..results.table import PairTable
from .meeting import solve_problem
from .problem import read_problem


def coalescence_times(
    chain: MarkovChain,
    *,
    rate: Any,
    exact: bool = False,
    rtol: float = 1e-9,
    progress: bool = False,
) -> PairTable:
    """The expected time until two lineages merge, from every pair of demes, the same one too.

    ``chain`` moves one lineage backward in continuous time. Two in deme x merge at ``rate``, often
    1/(2N_x): one number, a sequence in state order, or a mapping. With Q the chain's generator,

        −(Q T + T Qᵀ) + diag(rate∘diag T) = 1.

    >>> islands = MarkovChain.from_rates([[0, "1/2", "1/2"], ["1/2", 0, "1/2"], ["1/2", "1/2", 0]])
    >>> times = coalescence_times(islands, rate=1, exact=True)
    >>> times[0, 0], times[0, 1], fst(times)[0, 1]
    (3, 4, 1/7)
    """
    if not isinstance(chain, MarkovChain) or not chain._transitions.continuous:
        raise InputError(
            f"Expected a chain in continuous time, got {brief(chain)}. Make one from the migration "
            "rates with MarkovChain.from_rates."
        )
    problem = read_problem(chain, None, None, None)
    moves, sink = read_rates(rate, problem.labels, problem.first, "coalescence rate")
    with showing(progress):
        return solve_problem(
            replace(problem, first=moves, sink=sink), "coalescence times", exact, check_rtol(rtol)
        )


def fst(times: PairTable) -> PairTable:
    """Slatkin's F_ST(x, y) = (T_xy − w)/(T_xy + w), with w = (T_xx + T_yy)/2.

    It is 1 between demes whose lineages may never merge. It is a difference, so the error of
    floats is in ``error_floor``.
    """
    if not isinstance(times, PairTable) or times.quantity not in (
        "coalescence times",
        "saved values",
    ):
        raise InputError(f"Expected the table of coalescence_times, got {brief(times)}.")
    values = times._values
    never = (
        np.array([isinstance(v, float) for v in values.flat]).reshape(values.shape)
        if times.exact
        else np.isinf(values)
    )
    for k in np.flatnonzero(never.diagonal() | ~values.diagonal().astype(bool))[:1]:
        raise InputError(
            f"The time within deme {brief(times.nodes[k])} is 0 or infinite, so F_ST is "
            "undefined. Give a positive rate of coalescence wherever lineages may end up."
        )
    between, own = np.where(never, 0, values) if never.any() else values, values.diagonal() / 2
    within = own[:, None] + own
    ratio = np.where(never, 1, (between - within) / (between + within))
    # Scaling T_xy or w by 1 + ε moves the ratio by at most ε/2.
    floor = 0.0 if times.exact else times.error_bound * (1 + 2 * times.error_bound) + gamma(6)
    return PairTable(
        "F_ST", times.nodes, ratio, method=times.method, error_floor=floor, kind=times._labels.kind
    )
