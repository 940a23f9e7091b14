"""The six commands. Each calls the library, and says how its answer is shown."""

import math
from argparse import Namespace
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from .. import plots
from ..chain.markov_chain import MarkovChain
from ..consensus.convergence import consensus_bound, consensus_time
from ..consensus.profiles import lyapunov
from ..consensus.simulate_gossip import simulate_consensus
from ..core.aliases import Number
from ..core.errors import InputError, TooLargeError
from ..core.text import to_short_text, to_text
from ..io.chains import read_chain
from ..io.export import document
from ..results.records import Records
from ..results.values import Distribution
from ..sweeps import census as censuses
from ..sweeps import measures
from ..sweeps.executors import open_executor
from ..theory.check import check_claims
from ..walks.built import pair_chain
from ..walks.meeting import meeting_times
from . import inputs
from .output import Output, notice, table

MAX_PLOTTED_WORK = 10**9  # steps times transitions
_VERDICTS = {True: "holds", False: "FALSE", None: "n/a"}


class _Listed(Records):
    def __init__(
        self, columns: Sequence[str], rows: Iterable[Sequence[Any]], **summary: Any
    ) -> None:
        self._columns, self._rows, self._about = columns, list(rows), summary

    def _records(self) -> Iterable[Sequence[Any]]:
        return self._rows

    def _summary(self) -> dict[str, Any]:
        return self._about


def _in_full(value: Number) -> str:
    """A float to ten digits; an exact value in full, after its rounding if it is a fraction."""
    if isinstance(value, float):
        return to_short_text(value)
    text = to_text(value)
    return f"{text} ≈ {float(value):.10g}" if "/" in text else text


def _bound(error: float) -> str:
    """Rounded up, so that what is printed is still a bound."""
    return f"{error * 1.06:.1e}" if error else "0"


def _fields(values: dict[str, Any]) -> list[str]:
    return table([name.replace("_", " "), value] for name, value in values.items())


def _law(chain: MarkovChain, start: Hashable, targets: list[Any], mean: float) -> Distribution:
    steps = 50 if math.isinf(mean) else math.ceil(4 * mean) + 1
    if steps * chain.to_scipy().nnz > MAX_PLOTTED_WORK:
        raise TooLargeError(
            f"Drawing {steps:,} steps of {len(chain):,} states is too slow. Use a smaller case."
        )
    return chain.hitting_distribution(start, targets, steps=steps, rtol=1e-4)


def meet(args: Namespace) -> Output:
    graph, rule = inputs.one_graph(args), {"process": args.process, "weight": args.weight}
    times = meeting_times(graph, exact=args.exact, method=args.method, rtol=args.rtol, **rule)
    facts = {
        "process": args.process,
        "nodes": len(graph),
        "edges": graph.number_of_edges(),
        "max": times.max(),
        "argmax": times.argmax(),
        "mean": times.mean(),
        "error_bound": times.error_bound,
        "method": times.method,
    }

    def lines() -> list[str]:
        shown = {name: _in_full(facts[name]) for name in ("max", "mean")}
        return _fields(facts | shown | {"error_bound": _bound(times.error_bound)})

    def draw(ax: Any) -> Any:
        if args.plot_kind == "distribution":
            met = [(v, v) for v in graph]
            law = _law(pair_chain(graph, **rule), times.argmax(), met, float(times.max()))
            return plots.distribution(law, ax=ax)
        if args.plot_kind == "graph":
            return plots.slowest_pair(graph, times, ax=ax)
        return plots.heatmap(times, ax=ax)

    return Output(lambda: facts, lines, times, draw)


def check(args: Namespace) -> Output:
    graph = inputs.one_graph(args)
    report = check_claims(graph, exact=args.exact)

    def lines() -> list[str]:
        decided = [v for v in report.values() if v.holds is not None]
        rows = [[v.id, _VERDICTS[v.holds], v.certainty, v.lhs, v.rhs, v.witness] for v in decided]
        shown = (
            table([["claim", "verdict", "certainty", "lhs", "rhs", "witness"], *rows])
            if rows
            else []
        )
        shown += ["", *table([v.id, v.statement] for v in decided), ""] if rows else []
        return shown + table(
            [v.id, f"does not apply: {v.reason}"] for v in report.values() if v.reason
        )

    def summary() -> dict[str, Any]:
        claims = {row.pop("claim"): row for row in document(report)["rows"]}
        return {"nodes": len(graph), "edges": graph.number_of_edges(), "claims": claims}

    return Output(summary, lines, report)


def chain(args: Namespace) -> Output:
    if args.plot and not (args.target and args.start):
        raise InputError("--plot draws the time from one state. Add --start and --target.")
    options = {"format": args.format, "normalize": args.normalize, "rates": args.rates}
    model = read_chain(args.file, labels=args.labels, **options, **inputs.text_options(args))
    precision = {"exact": args.exact, "rtol": args.rtol}
    targets = inputs.find_labels(args.target or [], model.states)
    states = inputs.find_labels([args.start], model.states) if args.start else model.states
    if targets:
        columns = {
            "probability": model.hitting_probabilities(targets, **precision),
            "time": model.hitting_times(targets, **precision),
            "time_given_arrival": model.hitting_times(targets, conditional=True, **precision),
        }
    else:
        laws = model.stationary_distributions(**precision)
        columns = {f"stationary_{k}": law for k, law in enumerate(laws, 1)}
    error = max(values.error_bound for values in columns.values())
    rows = [[state, *(values[state] for values in columns.values())] for state in states]
    result = _Listed(
        ["state", *columns], rows, states=len(model), targets=targets, error_bound=error
    )

    def lines() -> list[str]:
        shown = [
            [state, *(map(to_text, values) if args.exact else values)] for state, *values in rows
        ]
        return [
            *table([[c.replace("_", " ") for c in result._columns], *shown]),
            f"error bound {_bound(error)}",
        ]

    def draw(ax: Any) -> Any:
        mean = float(columns["time_given_arrival"][states[0]])
        return plots.distribution(_law(model, states[0], targets, mean), ax=ax)

    return Output(lambda: document(result), lines, result, draw)


def consensus(args: Namespace) -> Output:
    graph = inputs.one_graph(args)
    profile = inputs.profile(args.profile, graph)
    precision = {"weight": args.weight, "exact": args.exact, "rtol": args.rtol}
    sampling = {"weight": args.weight, "seed": args.seed, "max_steps": args.max_steps}
    facts: dict[str, Any] = {
        "nodes": len(graph),
        "edges": graph.number_of_edges(),
        "lyapunov": lyapunov(profile),
    }
    simulation = None
    if args.simulate is not None:
        if args.exact:
            raise InputError("A simulation is not exact. Leave out --exact or --simulate.")
        simulation = simulate_consensus(graph, profile, runs=args.simulate, **sampling)
        facts |= simulation._summary()
        if simulation.unfinished:
            notice("some runs did not finish, so there is no mean. Raise --max-steps.")
    else:
        if not args.bound:
            try:
                facts["time"] = consensus_time(graph, profile, **precision)
            except TooLargeError as error:
                raise TooLargeError(f"{error} Here, those are --simulate and --bound.") from error
        facts["bound"] = consensus_bound(graph, profile, **precision)
        facts["error_bound"] = max(getattr(value, "error_bound", 0.0) for value in facts.values())

    def lines() -> list[str]:
        formats = {"time": _in_full, "bound": _in_full, "error_bound": _bound}
        formats["interval"] = lambda ends: "{:.6g} to {:.6g} (95%)".format(*ends)
        return _fields(
            {name: formats.get(name, to_short_text)(value) for name, value in facts.items()}
        )

    def draw(ax: Any) -> Any:
        run = simulation or simulate_consensus(graph, profile, runs=1, **sampling)
        return plots.trajectory(run.trajectory, ax=ax)

    return Output(
        lambda: facts, lines, simulation or _Listed(list(facts), [list(facts.values())]), draw
    )


def _running(args: Namespace, executor: Any) -> dict[str, Any]:
    in_flight = None if args.scheduler else 2 * args.jobs
    return {"executor": executor, "output": args.output, "in_flight": in_flight}


def sweep(args: Namespace) -> Output:
    graphs = inputs.many_graphs(args, [n for group in args.sizes or [] for n in group])
    with open_executor(args.jobs, args.scheduler) as executor:
        precision = {"weight": args.weight, "exact": args.exact, "rtol": args.rtol}
        rows = measures.sweep(graphs, **precision, **_running(args, executor))
    if failed := sum(bool(row["error"]) for row in rows):
        notice(f"{failed:,} of {len(rows):,} graphs failed. Their rows say why.")

    def lines() -> list[str]:
        header = [
            "name",
            "n",
            "m",
            "D",
            "max T",
            "max M",
            "H_Z",
            "T/(mnD)",
            "error bound",
            "seconds",
            "",
        ]
        shown = (
            [*values, *((None, None) if error else (_bound(bound), f"{seconds:.3f}")), error]
            for *values, bound, seconds, error in rows._records()
        )
        return table([header, *shown])

    return Output(lambda: document(rows), lines, rows, lambda ax: plots.growth(rows, ax=ax))


def census(args: Namespace) -> Output:
    if bool(args.graphs) == (args.max_nodes is not None):
        raise InputError("Give either --max-nodes, such as --max-nodes 7, or graphs: a file, or -.")
    graphs = inputs.many_graphs(args, []) if args.graphs else None
    with open_executor(args.jobs, args.scheduler) as executor:
        found = censuses.census(graphs, max_nodes=args.max_nodes, **_running(args, executor))
    if found.errors:
        notice(
            f"{len(found.errors):,} graphs failed and are not counted. First: {found.errors[0][1]}"
        )

    def lines() -> list[str]:
        rows: list[list[Any]] = [
            ["claim", "true", "false", "n/a", "smallest counterexample", "lhs", "rhs"]
        ]
        for claim, tally in found.items():
            case = tally.counterexample or {}
            graph = "{graph6} (n={n}, m={m})".format(**case) if case else None
            true = (
                f"{tally.true} ({tally.undecided} within bounds)" if tally.undecided else tally.true
            )
            rows.append(
                [
                    claim,
                    true,
                    tally.false,
                    tally.not_applicable,
                    graph,
                    case.get("lhs"),
                    case.get("rhs"),
                ]
            )
        return [
            f"{found.graphs} graphs, {found.under_assumption} under Assumption 1",
            "",
            *table(rows),
        ]

    def summary() -> dict[str, Any]:
        return found._summary() | {"claims": {claim: vars(tally) for claim, tally in found.items()}}

    return Output(summary, lines, found)
