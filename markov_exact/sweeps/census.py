"""`census`: the paper's claims on many graphs, with counts and the smallest counterexamples."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..core.aliases import Array, Graph, PathLike
from ..core.errors import MarkovExactError
from ..core.progress import showing, task
from ..io.formats import graph6
from ..results.saved import Saved
from ..results.writing import jsonable
from ..theory.certificates import MOST_NODES, Certificates
from ..theory.check import gather
from ..theory.claims import CLAIMS, GraphClaim
from ..theory.facts import Facts
from ..theory.stack import GraphStack
from ..theory.verdicts import ByClaim, Verdict
from .items import Item, chosen_graphs, items
from .measures import decode
from .runner import Workers, rows_of, run
from .stacks import Codes, stacks
from .store import Row, Run, Store, open_store
from .tally import ORDER, Tally, tally_of


def _sides(verdict: Verdict) -> Row:
    return {"lhs": verdict.lhs, "rhs": verdict.rhs, "witness": verdict.witness}


def _decoded(sides: Row) -> Row:
    return sides | {k: decode(sides[k], exact=True) for k in ("lhs", "rhs")}


@dataclass
class _Case:
    facts: Facts
    row: Row
    proven: set[str] = field(default_factory=set)  # the claims that hold, as its stack has shown


class _Judge:
    """The job of rows. They hold a false claim's exact sides, so only true ones gain by stacks."""

    def read(self, graph: Graph, earlier: Row | None) -> _Case:
        """The verdicts of an ``earlier`` row are kept, not computed again."""
        return _Case(
            gather(graph), earlier or {"true": [], "undecided": [], "false": {}, "inapplicable": []}
        )

    def together(self, cases: list[_Case]) -> None:
        by_size = defaultdict(list)
        for case in cases:
            if case.facts.n <= MOST_NODES and not case.facts.fault:
                by_size[case.facts.n].append(case)
        for group in by_size.values():
            stack = GraphStack(graph6.unpack([graph6.of_network(c.facts.network) for c in group]))
            certificates = Certificates(stack)
            for claim in CLAIMS:
                applies, truth = claim.on_stack(stack, certificates)
                for place in np.flatnonzero(applies & truth.sure):
                    group[place].proven.add(claim.id)

    def row(self, case: _Case) -> Row:
        facts, row = case.facts, case.row
        verdicts = [
            Verdict(claim.id, claim.statement, True)
            if claim.id in case.proven
            else claim.check(facts, range(facts.n))
            for claim in _unchecked(row)
        ]
        return {
            "n": facts.n,
            "m": facts.m,
            "graph6": None if facts.fault else graph6.of_network(facts.network).decode(),
            "assumption": not facts.assumption_fault,
            "true": row["true"] + [v.id for v in verdicts if v.holds],
            "undecided": row["undecided"]
            + [v.id for v in verdicts if v.certainty == "within bounds"],
            "false": row["false"] | {v.id: _sides(v) for v in verdicts if v.holds is False},
            "inapplicable": row["inapplicable"] + [v.id for v in verdicts if v.holds is None],
        }


def _unchecked(row: Row) -> list[GraphClaim]:
    checked = {*row["true"], *row["false"], *row["inapplicable"]}
    return [claim for claim in CLAIMS if claim.id not in checked]


def _migrate(store: Store) -> None:
    """Set aside the rows that lack a claim, so that the run completes them.

    Rows of release 0.1.0 do not list the claims that did not apply. Their header implies them.
    """
    recorded = store.options.get("claims", [])
    for row in store.done.values():
        if not row["error"]:
            decided = {*row["true"], *row["false"]}
            row.setdefault("inapplicable", [claim for claim in recorded if claim not in decided])
    store.reopen(_unchecked)


class Census(ByClaim[Tally]):
    """What `census` returns: the `Tally` of each claim, by its id.

    It also counts the ``graphs``, and those ``under_assumption`` 1, and lists any ``errors``.

    >>> census(max_nodes=4).graphs
    9
    """

    _kind = "census"
    _columns = ("claim", "true", "false", "not_applicable", "undecided", "counterexample")

    def __init__(self, rows: Iterable[Row], claims: Iterable[str]) -> None:
        self.graphs = self.under_assumption = 0
        self.errors: list[tuple[str, str]] = []
        super().__init__({claim: Tally() for claim in claims})
        for row in rows:
            if row["error"]:
                self.errors.append((row["name"], row["error"]))
                continue
            self.graphs += 1
            self.under_assumption += row["assumption"]
            for claim, tally in self._entries.items():
                tally._add(_tally_of_row(claim, row))

    def _add(self, other: "Census") -> None:
        self.graphs += other.graphs
        self.under_assumption += other.under_assumption
        self.errors += other.errors
        for claim, tally in self._entries.items():
            tally._add(other[claim])

    def _records(self) -> Iterable[Sequence[Any]]:
        return ([claim, *vars(tally).values()] for claim, tally in self.items())

    def _summary(self) -> dict[str, Any]:
        return {
            "graphs": self.graphs,
            "under_assumption": self.under_assumption,
            "errors": self.errors,
        }

    @classmethod
    def _loaded(cls, saved: Saved) -> Self:
        census, about = cls([], []), saved.about
        census._entries = {row.pop("claim"): Tally(**row) for row in saved.rows}
        census.graphs, census.under_assumption = about["graphs"], about["under_assumption"]
        census.errors = [(name, error) for name, error in about["errors"]]
        return census

    def __repr__(self) -> str:
        refuted = sum(bool(tally.false) for tally in self.values())
        failed = f", {len(self.errors):,} errors" if self.errors else ""
        return f"<census of {self.graphs:,} graphs: {refuted} claims refuted{failed}>"


def _tally_of_row(claim: str, row: Row) -> Tally:
    if claim in row["true"]:
        return Tally(true=1, undecided=int(claim in row["undecided"]))
    if claim not in row["false"]:
        return Tally(not_applicable=1)
    return Tally(
        false=1, counterexample={k: row[k] for k in ("graph6", *ORDER)} | row["false"][claim]
    )


def _with_sides(found: Census) -> Census:
    """Only the counterexamples that are left at the end get their exact sides."""
    facts: dict[str, Facts] = {}
    for claim in CLAIMS:
        if claim.id in found and (case := found[claim.id].counterexample):
            if "lhs" not in case:
                if (code := case["graph6"]) not in facts:
                    facts[code] = GraphStack(graph6.unpack([code.encode()]))._facts(0)
                case |= jsonable(_sides(claim.check(facts[code], range(case["n"]))))
            case |= _decoded(case)
    return found


def _settled(
    claim: GraphClaim, stack: GraphStack, certificates: Certificates
) -> tuple[Array, Array, int]:
    """Where the claim applies, where it holds, and how often only within bounds."""
    applies, truth = claim.on_stack(stack, certificates)
    holds, undecided = truth.sure.copy(), 0
    for place in np.flatnonzero(applies & truth.possible & ~truth.sure).tolist():
        verdict = claim.check(stack._facts(place), range(stack.n))
        holds[place] = verdict.holds
        undecided += verdict.certainty == "within bounds"
    return applies, holds, undecided


def _count(work: Codes | Item) -> Census:
    """Of a stack, or of one graph."""
    names = [claim.id for claim in CLAIMS]
    if isinstance(work, Item):
        return Census(rows_of(_Judge(), [work]), names)
    found, (connected, stack) = Census([], names), GraphStack(work.links())._connected()
    found.graphs, places = len(connected), np.flatnonzero(connected)
    if not len(places):
        found._entries = {name: Tally(not_applicable=found.graphs) for name in names}
        return found
    found.under_assumption, certificates = int(stack.assumption.sure.sum()), Certificates(stack)
    for claim in CLAIMS:
        applies, holds, undecided = _settled(claim, stack, certificates)
        found[claim.id]._add(tally_of(work, places[applies], stack._edges[applies], holds[applies]))
        found[claim.id].undecided = undecided
    return found


def _unsent(work: Codes | Item, error: Exception) -> list[Codes | Item]:
    """A graph that cannot be sent to a worker is listed among the errors."""
    if isinstance(work, Codes) or isinstance(work.source, MarkovExactError):
        raise error
    return [replace(work, source=MarkovExactError(f"{type(error).__name__}: {error}"))]


def stored_census(stored: Run) -> Census:
    """Of the claims that all rows have been checked for."""
    recorded = set(stored.options.get("claims", []))
    checked = [
        {*row["true"], *row["false"], *row.get("inapplicable", recorded)}
        for row in stored.rows
        if not row["error"]
    ]
    claims = set.intersection(*checked) if checked else recorded
    return _with_sides(Census(stored.rows, [claim.id for claim in CLAIMS if claim.id in claims]))


def census(
    graphs: Any = None,
    *,
    max_nodes: int | None = None,
    executor: Any = None,
    output: PathLike | None = None,
    in_flight: int | None = None,
    progress: bool = False,
) -> Census:
    """Check every claim on ``graphs``, or on all connected graphs of 2 to ``max_nodes`` ≤ 7 nodes.

    The other arguments are those of `sweep`. Without ``output``, graphs of up to 12 nodes are
    decided in stacks, which is some hundred times as fast.

    >>> census(max_nodes=5)["laplacian-radius"].false
    2
    """
    graphs, names = chosen_graphs(graphs, max_nodes), [claim.id for claim in CLAIMS]
    with showing(progress), Workers(executor, in_flight) as workers:
        if output is not None:
            with open_store(output, "census", {"claims": names}, free=["claims"]) as store:
                _migrate(store)
                return _with_sides(
                    Census(run(_Judge(), items(graphs, None), store, workers), names)
                )
        found = Census([], names)
        with task("Graphs") as report:
            for part in workers.map(_count, stacks(graphs, MOST_NODES), _unsent):
                found._add(part)
                report(found.graphs, f"{found.graphs:,} done")
        return _with_sides(found)
