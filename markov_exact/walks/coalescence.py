"""The structured coalescent of population genetics, and Slatkin's F_ST."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..chain.by_state import read_rates
from ..chain.markov_chain import MarkovChain
from ..core.errors import AccuracyError, InputError, brief
from ..core.float_range import least_float
from ..core.limits import check_rtol
from ..core.progress import showing
from ..linalg.answer import Answer
from ..linalg.certify import compound, gamma
from ..results.table import PairTable
from .meeting import check_method, solve_problem
from .reading import read_problem

_FAINTEST = 1e-10  # the most that underflow may cost a time, as a share of it


def coalescence_times(
    chain: MarkovChain,
    *,
    rate: Any,
    exact: bool = False,
    method: str = "auto",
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
    check_method(method, exact)
    with showing(progress):
        problem = replace(problem, first=moves, sink=sink)
        return solve_problem(
            problem, "coalescence times", exact=exact, method=method, rtol=check_rtol(rtol)
        )


def _fst_in_floats(times: PairTable) -> Answer:
    """From the smaller of T_xy and w over the larger, since their sum may overflow."""
    between, own = times._values, times._values.diagonal()
    least = float(between.min())
    absolute = times.error_floor + 2 * least_float()  # the times' own, and that of halving them
    if not absolute < _FAINTEST * least:
        raise AccuracyError(
            f"A time of {least:.1e} is too close to 0 for floats to give F_ST. Measure the rates "
            "in a shorter unit of time, or use exact=True."
        )
    within = own[:, None] / 2 + own / 2
    with np.errstate(under="ignore"):
        ratio = np.minimum(between, within) / np.maximum(between, within)
    values = np.where(between < within, ratio - 1, 1 - ratio) / (1 + ratio)
    np.fill_diagonal(values, 0)
    # Scaling T_xy or w by 1 + ε moves F_ST by at most ε/2.
    floor = compound(times.error_bound, 2 * absolute / least, gamma(6))
    apart = np.isfinite(between) & ~np.eye(len(own), dtype=bool)
    return Answer(values, 0.0, floor, differences=apart) if apart.any() else Answer(values)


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
    values, finite = times._finite_values()
    undefined = ~finite.diagonal() | ~(values.diagonal().astype(bool) | bool(times.error_floor))
    if undefined.any():
        raise InputError(
            f"The time within deme {brief(times.nodes[undefined.argmax()])} is 0 or infinite, so "
            "F_ST is undefined. Give a positive rate of coalescence wherever lineages may end up."
        )
    if times.exact:
        own = values.diagonal() / 2
        within = own[:, None] + own
        answer = Answer(np.where(finite, (values - within) / (values + within), 1))
    else:
        answer = _fst_in_floats(times).noticed("Find the times with a smaller rtol, or exactly.")
    about = replace(answer, method=times.method).about()
    return PairTable("F_ST", times.nodes, answer.values, kind=times._labels.kind, **about)
