"""The command `chain`: where a chain is at a time, where it ends, and how long that takes."""

import math
from argparse import Namespace
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .. import plots
from ..chain.markov_chain import MarkovChain
from ..core.errors import AccuracyError, InputError, TooLargeError, brief
from ..io.chains import read_chain
from ..plots.diagram import check_drawable
from ..results.curve import Curve
from ..results.records import NamedRows
from ..results.values import Distribution, StateValues
from . import inputs
from .output import Output, bound, document, notice, table

_MOST_WORK = 10**9  # steps times transitions
_PLOTTED_TIMES, _NAMED_STATES = 61, 3
_Columns = dict[str, StateValues]


def _law_of_arrival(
    chain: MarkovChain, start: Hashable, targets: list[Any], mean: float
) -> Distribution | Curve:
    """Up to four times the ``mean`` time to arrive."""
    if chain.continuous:
        if not 0 < mean < math.inf:
            raise InputError(
                f"From state {brief(start)} the time to the target is 0 or infinite, so "
                "there is no law to draw. Choose another --start."
            )
        times = np.linspace(0, 4 * mean, _PLOTTED_TIMES)
        arrived = [chain.hitting_probabilities(targets, within=t, atol=1e-9)[start] for t in times]
        accuracy = {"method": "steps", "error_bound": 0.0, "error_floor": 3e-9}
        return Curve.of("survival", times.tolist(), 1 - np.array(arrived), **accuracy)
    steps = 50 if math.isinf(mean) else math.ceil(4 * mean) + 1
    if steps * len(chain._transitions.rows) > _MOST_WORK:
        raise TooLargeError(
            f"Following {len(chain):,} states for {steps:,} steps is too slow. Leave out --plot."
        )
    return chain.hitting_distribution(start, targets, steps=steps, rtol=1e-7)


def _in_order(states: Sequence[Any]) -> Sequence[Any]:
    return sorted(states) if all(type(state) is int for state in states) else states


def _class_name(states: Sequence[Hashable]) -> str:
    first = ", ".join(map(str, _in_order(states)[:_NAMED_STATES]))
    if len(states) > _NAMED_STATES:
        return f"{{{first}, ... {len(states):,} in all}}"
    return first if len(states) == 1 else f"{{{first}}}"


def _check(args: Namespace) -> None:
    if args.plot and bool(args.target) != bool(args.start):
        raise InputError(
            "--plot draws the time from one state. Add --start and --target, or leave out both to "
            "draw the chain."
        )
    if args.within is not None and not args.target:
        raise InputError("--within gives the chance of reaching a target in time. Add --target.")
    if args.steps is not None or args.time is not None:
        if not args.start:
            raise InputError("The law at a time depends on where the chain starts. Add --start.")
        if args.target:
            raise InputError("--steps and --time show every state. With --target, use --within.")


def _at_a_time(model: MarkovChain, start: Hashable, args: Namespace, precision: Any) -> _Columns:
    if (args.time is not None) != model._transitions.continuous:
        raise InputError(
            "The chain runs in continuous time, so it has no steps. Use --time."
            if args.time is None
            else "The chain moves in steps. Use --steps, or --rates if its entries are rates."
        )
    return {"probability": model.distribution(start, args.steps or args.time, **precision)}


def _to_targets(model: MarkovChain, targets: list[Any], within: Any, precision: Any) -> _Columns:
    columns = {
        "probability": model.hitting_probabilities(targets, **precision),
        "time": model.hitting_times(targets, **precision),
        "time_given_arrival": model.hitting_times(targets, conditional=True, **precision),
    }
    if within is not None:
        timely = model.hitting_probabilities(targets, within=within, **precision)
        columns["probability_within"] = timely
    return columns


def _absorption(model: MarkovChain, closed: list[Sequence[Hashable]], precision: Any) -> _Columns:
    """An addition to the stationary laws, which does not make the command fail."""
    try:
        ends = model.absorption_probabilities(**precision)
        time = model.hitting_times([state for states in closed for state in states], **precision)
    except (AccuracyError, TooLargeError) as error:
        notice(f"where the chain ends is left out. {error}")
        return {}
    accuracy: Any = {k: getattr(ends, k) for k in ("method", "error_bound", "error_floor")}
    return {
        f"absorption_{k}": StateValues(ends.quantity, model._labels, column, **accuracy)
        for k, column in enumerate(ends._values.T, 1)
    } | {"absorption_time": time}


def chain(args: Namespace) -> Output:
    _check(args)
    inputs.require_file(args.file)
    names = ("format", "normalize", "rates", "leak", "transpose")
    options = {name: getattr(args, name) for name in names}
    model = read_chain(args.file, labels=args.labels, **options, **inputs.text_options(args))
    if args.plot and not args.target:
        check_drawable(model)
    precision = {"exact": args.exact, "rtol": args.rtol}
    targets = inputs.find_labels(args.target or [], model.states)
    states = inputs.find_labels([args.start], model.states) if args.start else model.states
    about: dict[str, Any] = {"states": len(model), "targets": targets}
    closed: list[Sequence[Hashable]] = []
    if targets:
        columns = _to_targets(model, targets, args.within, precision)
    elif args.steps is not None or args.time is not None:
        about["start"] = inputs.find_label(args.start, model.states)
        columns, states = _at_a_time(model, about["start"], args, precision), model.states
    else:
        laws = model.stationary_distributions(**precision)
        columns = {f"stationary_{k}": law for k, law in enumerate(laws, 1)}
        if not (structure := model._engine.structure).recurrent.all():
            closed = about["closed_classes"] = list(map(model._named, structure.closed_members))
            columns |= _absorption(model, closed, precision)
    about["error_bound"] = max(values.error_bound for values in columns.values())
    if floor := max(values.error_floor for values in columns.values()):
        about["error_floor"] = floor
    rows = [[state, *(values[state] for values in columns.values())] for state in _in_order(states)]
    result = NamedRows(["state", *columns], rows, **about)

    def lines() -> list[str]:
        names = {"stationary_1": "stationary"}
        for k, members in enumerate([] if targets else model._engine.structure.closed_members, 1):
            name = _class_name(model._named(members))
            names[f"absorption_{k}"] = f"ends in {name}"
            if "stationary_2" in columns:
                names[f"stationary_{k}"] = f"stationary on {name}"
        names |= {"absorption_time": "time to end", "probability_within": f"within {args.within}"}
        shown = table([[names.get(c, c.replace("_", " ")) for c in result._columns], *rows])
        if targets or closed:
            continuous = model._transitions.continuous
            shown.append(f"times are in {'the time unit of the rates' if continuous else 'steps'}")
        absolute = f" relative, plus {bound(floor)} absolute" if floor else ""
        return [*shown, f"error bound {bound(about['error_bound'])}{absolute}"]

    def draw(ax: Any) -> Any:
        if not targets:
            return plots.chain(model, ax=ax)
        mean = float(columns["time_given_arrival"][states[0]])
        return plots.distribution(_law_of_arrival(model, states[0], targets, mean), ax=ax)

    return Output(lambda: document(result), lines, result, draw)
