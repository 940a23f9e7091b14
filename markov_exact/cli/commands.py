"""The commands. Each calls the library, and says how its answer is shown."""

from argparse import Namespace
from typing import Any

from .. import plots
from ..applications.gossip.consensus import consensus_bound, consensus_time
from ..applications.gossip.profiles import lyapunov
from ..applications.gossip.simulate_gossip import simulate_consensus
from ..core.errors import InputError
from ..numerics.scalars.text import to_decimal_text, to_short_text
from ..results.records import NamedRows
from ..sweeps import census as censuses
from ..sweeps import measures
from ..sweeps.executors import open_executor
from ..theory.check import check_claims
from ..theory.verdicts import Verdict
from . import inputs
from .chain import chain
from .meet import meet
from .output import Output, bound, document, fields, in_steps, notice, number, table

_VERDICTS = {True: "holds", False: "FALSE", None: "n/a"}


def _compared(verdict: Verdict) -> list[str]:
    """The two sides as decimals, with the sign that is true of them."""
    left, right = verdict.lhs, verdict.rhs
    sign = "=" if left == right else "<" if left < right else ">"
    first, second = (
        to_decimal_text(side) if hasattr(side, "denominator") else f"{float(side):.10g}"
        for side in (left, right)
    )
    return [first, "≈" if verdict.certainty == "within bounds" else sign, second]


def check(args: Namespace) -> Output:
    graph = inputs.one_graph(args)
    report = check_claims(graph, exact=args.exact)

    def lines() -> list[str]:
        decided = [v for v in report.values() if v.holds is not None]
        rows = [[v.id, _VERDICTS[v.holds], *_compared(v), v.certainty, v.witness] for v in decided]
        shown = (
            table([["claim", "verdict", "left", "", "right", "certainty", "at"], *rows])
            if rows
            else []
        )
        fractions = [
            [v.id if side == "left" else "", side, number(value)]
            for v in decided
            if "/" in number(v.lhs) + number(v.rhs)
            for side, value in (("left", v.lhs), ("right", v.rhs))
        ]
        shown += ["", *table(fractions)] if fractions else []
        shown += (
            ["", *table([v.id, v.statement] for v in decided), "times are in steps", ""]
            if rows
            else []
        )
        return shown + table(
            [v.id, f"does not apply: {v.reason}"] for v in report.values() if v.reason
        )

    def summary() -> dict[str, Any]:
        claims = {row.pop("claim"): row for row in document(report)["rows"]}
        return {"nodes": len(graph), "edges": graph.number_of_edges(), "claims": claims}

    return Output(summary, lines, report)


def consensus(args: Namespace) -> Output:
    if args.simulate is not None and args.exact:
        raise InputError("A simulation is not exact. Leave out --exact or --simulate.")
    unit = args.rule == "unit"
    if args.bound and not unit:
        raise InputError(f"The bound is for the unit rule. For --rule {args.rule}, use --simulate.")
    graph = inputs.one_graph(args, for_pairs=unit and args.simulate is None)
    profile = inputs.profile(args.profile, graph)
    precision = {"weight": args.weight, "exact": args.exact, "rtol": args.rtol}
    sampling = {name: getattr(args, name) for name in ("rule", "weight", "seed", "max_steps")}
    facts: dict[str, Any] = {"nodes": len(graph), "edges": graph.number_of_edges()}
    facts |= {"lyapunov": lyapunov(profile)} if unit else {"rule": args.rule}
    simulation = None
    if args.simulate is not None:
        simulation = simulate_consensus(graph, profile, runs=args.simulate, **sampling)
        facts |= simulation._summary()
        if simulation.unfinished:
            notice("some runs did not finish, so there is no mean. Raise --max-steps.")
    else:
        if not args.bound:
            facts["time"] = consensus_time(graph, profile, rule=args.rule, **precision)
        if unit:
            facts["bound"] = consensus_bound(graph, profile, **precision)
        facts["error_bound"] = max(getattr(value, "error_bound", 0.0) for value in facts.values())

    def lines() -> list[str]:
        formats = {"time": in_steps, "bound": in_steps, "error_bound": bound, "rule": str}
        formats["mean"] = lambda mean: "None" if mean is None else in_steps(mean)
        formats["interval"] = lambda ends: "{:.6g} to {:.6g} (95%)".format(*ends)
        return fields(
            {name: formats.get(name, to_short_text)(value) for name, value in facts.items()}
        )

    def draw(ax: Any) -> Any:
        run = simulation or simulate_consensus(graph, profile, runs=1, **sampling)
        return plots.trajectory(run.trajectory, ax=ax)

    return Output(
        lambda: facts, lines, simulation or NamedRows(list(facts), [list(facts.values())]), draw
    )


def _running(args: Namespace, executor: Any) -> dict[str, Any]:
    in_flight = None if args.scheduler else 2 * args.jobs
    return {"executor": executor, "output": args.output, "in_flight": in_flight}


def sweep(args: Namespace) -> Output:
    graphs = inputs.many_graphs(args, [n for group in args.sizes or [] for n in group])
    with open_executor(args.jobs, args.scheduler) as executor:
        precision = {"weight": args.weight, "exact": args.exact, "rtol": args.rtol}
        rows = measures.sweep(graphs, process=args.process, **precision, **_running(args, executor))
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
            [*values, *((None, None) if error else (bound(miss), f"{seconds:.3f}")), error]
            for *values, miss, seconds, error in rows._records()
        )
        return [*table([header, *shown]), "T, M and H_Z are in steps"]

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


COMMANDS = {command.__name__: command for command in (meet, check, chain, consensus, sweep, census)}
