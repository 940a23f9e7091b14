"""The structured coalescent of population genetics, and Slatkin's F_ST."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack, overload

import numpy as np

from ..chain.reading.weighting import Weighting, read_weighting
from ..core.aliases import Accuracy
from ..core.choices import MethodName
from ..core.errors import AccuracyError, InputError, brief
from ..core.progress import showing
from ..numerics.answer import Answer
from ..numerics.request import Request
from ..numerics.rounding import UNDERFLOW, compound, gamma
from ..numerics.scalars.float_range import least_float
from ..numerics.scalars.units import floats_in_unit, unit_of
from ..numerics.vectors import exact_numbers
from ..pairs.model.epochs import is_history, lineages, read_history
from ..pairs.questions.epoch_times import QUANTITY, history_times
from ..pairs.questions.gradient import Gradient
from ..pairs.questions.meeting import solve_problem
from ..results.table import FloatTable, PairTable
from ..results.values import StateValues

_FAINTEST = 1e-10  # the most that underflow may cost a time, as a share of it


class _CoalescenceTimesOptions(Accuracy, total=False):
    rate: Any
    nodes: Iterable[Hashable] | None
    method: MethodName


@overload
def coalescence_times(
    chain: Any, *, exact: Literal[False] = ..., **options: Unpack[_CoalescenceTimesOptions]
) -> FloatTable: ...
@overload
def coalescence_times(
    chain: Any, *, exact: bool, **options: Unpack[_CoalescenceTimesOptions]
) -> PairTable: ...
def coalescence_times(
    chain: Any,
    *,
    rate: Any = None,
    nodes: Iterable[Hashable] | None = None,
    exact: bool = False,
    method: MethodName = "auto",
    rtol: float = 1e-9,
    progress: bool = False,
) -> PairTable:
    """The expected time until two lineages merge, from every pair of demes, the same one too.

    ``chain`` moves one lineage backward in continuous time. Two in deme x merge at ``rate``, often
    1/(2N_x): one number, a sequence in state order, or a mapping. With Q the chain's generator,

        −(Q T + T Qᵀ) + diag(rate∘diag T) = 1.

    In place of the chain and the rate, give a list of `Epoch` for a history. With ``nodes``, the
    table holds only the pairs of those demes, and a reversible chain may be far larger.

    >>> from markov_exact import MarkovChain
    >>> islands = MarkovChain.from_rates([[0, "1/2", "1/2"], ["1/2", 0, "1/2"], ["1/2", "1/2", 0]])
    >>> times = coalescence_times(islands, rate=1, exact=True)
    >>> times[0, 0], times[0, 1], fst(times)[0, 1]
    (3, 4, 1/7)
    """
    request = Request.of(exact, rtol, method=method)
    with showing(progress):
        if is_history(chain):
            if rate is not None:
                raise InputError("Each Epoch has its own rate. Leave out rate=.")
            table = history_times(*read_history(chain), request)
            return table if nodes is None else table._among(table._labels.chosen(nodes))
        problem = lineages(chain, rate)
        return solve_problem(problem, QUANTITY, request, nodes)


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


@dataclass(frozen=True)
class _FstGradient:
    """dF = 2·(w·dT_xy − T_xy·dw)/(T_xy + w)², so a sum of F_ST moves as one of the times does."""

    times: PairTable
    source: Gradient

    def gradient(self, result: PairTable, of: Any, atol: float | None) -> StateValues:
        size, finite = len(result.nodes), self.times._finite_values()[1]
        given = Weighting.of_the_mean(size) if of is None else read_weighting(of, result._labels)
        given = given.apart().only(finite)  # elsewhere F_ST is 0 or 1, whatever the rates
        x, y = given.rows, given.cols

        def weigh(times: Answer) -> Weighting:
            values, unit = times.values, 0
            if times.exact:
                weights = exact_numbers(given.given, self.source.problem.field).values
            else:
                weights = floats_in_unit(given.given, unit := unit_of(given.given, harmless=0))
                unit -= self.source.problem.time_unit
            between, within = values[x, y], (values[x, x] + values[y, y]) / 2
            each = weights / (between + within) / (between + within)
            terms = np.concatenate([2 * each * within, -each * between, -each * between])
            if not times.exact and not np.abs(terms).min(initial=1) > UNDERFLOW:
                raise AccuracyError("The gradient leaves the range of floats.")
            error = 0.0 if times.exact else compound(*[times.error_bound] * 3, gamma(12))
            ends = np.concatenate([x, x, y]), np.concatenate([y, x, y])
            return Weighting(size, *ends, terms, error, unit)

        return self.source.weighed(self.times, weigh, atol)


def fst(times: PairTable) -> PairTable:
    """Slatkin's F_ST(x, y) = (T_xy − w)/(T_xy + w), with w = (T_xx + T_yy)/2.

    It is 1 between demes whose lineages may never merge. It is a difference, so the error of
    floats is in ``error_floor``.

    >>> import markov_exact as mx
    >>> demes = mx.MarkovChain.from_rates([[0, 1], [1, 0]])
    >>> fst(coalescence_times(demes, rate=1, exact=True))[0, 1]
    1/9
    """
    if not isinstance(times, PairTable) or times.quantity not in (
        QUANTITY,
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
    source = _FstGradient(times, times._source) if isinstance(times._source, Gradient) else None
    return PairTable(
        "F_ST", times.nodes, answer.values, kind=times._labels.kind, source=source, **about
    )
