"""`census`: the paper's claims on many graphs, with counts and the smallest counterexamples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import networkx as nx

from ..core.aliases import Graph, PathLike
from ..core.errors import InputError
from ..core.limits import check_count
from ..core.progress import showing
from ..results.saved import Saveable, Saved
from ..theory.check import gather
from ..theory.claims import CLAIMS
from ..theory.facts import Facts
from ..theory.verdicts import ByClaim, Claim
from .items import items
from .measures import decode
from .runner import run
from .store import Row, Run, Store, open_store

ATLAS_NODES = 7


def connected_graphs(max_nodes: int) -> Iterator[Graph]:
    """Every connected graph of 2 to ``max_nodes`` nodes, from Read and Wilson's atlas."""
    if check_count("max_nodes", max_nodes, 2) > ATLAS_NODES:
        raise InputError(
            f"The built-in atlas ends at {ATLAS_NODES} nodes. For {max_nodes}, use nauty: "
            f"geng -c {max_nodes} | markov-exact census -"
        )
    return (g for g in nx.graph_atlas_g() if 2 <= len(g) <= max_nodes and nx.is_connected(g))


def _judge(graph: Graph, earlier: Row | None = None) -> Row:
    """The row of one graph. The verdicts of an ``earlier`` row are kept, not computed again."""
    facts = gather(graph)
    row = earlier or {"true": [], "undecided": [], "false": {}, "inapplicable": []}
    verdicts = [claim.check(facts, range(facts.n)) for claim in _unchecked(row)]
    false = {
        v.id: {"lhs": v.lhs, "rhs": v.rhs, "witness": v.witness}
        for v in verdicts
        if v.holds is False
    }
    numbered = facts.network.matrix(facts.network.weights)
    return {
        "n": facts.n,
        "m": facts.m,
        "graph6": None
        if facts.fault
        else nx.to_graph6_bytes(nx.Graph(numbered), header=False).decode().strip(),
        "assumption": not facts.assumption_fault,
        "true": row["true"] + [v.id for v in verdicts if v.holds],
        "undecided": row["undecided"] + [v.id for v in verdicts if v.certainty == "within bounds"],
        "false": row["false"] | false,
        "inapplicable": row["inapplicable"] + [v.id for v in verdicts if v.holds is None],
    }


def _unchecked(row: Row) -> list[Claim[Facts]]:
    checked = {*row["true"], *row["false"], *row["inapplicable"]}
    return [claim for claim in CLAIMS if claim.id not in checked]


def _migrate(store: Store) -> None:
    """Set aside the rows that lack a claim, so that the run completes them.

    Rows of release 0.1.0 do not list the claims that did not apply. Their header implies them.
    """
    recorded = store.options.get("claims", [])
    for key, row in list(store.done.items()):
        if not row["error"]:
            decided = {*row["true"], *row["false"]}
            row.setdefault("inapplicable", [claim for claim in recorded if claim not in decided])
            if _unchecked(row):
                store.unfinished[key] = store.done.pop(key)


@dataclass
class Tally(Saveable):
    """One claim over all graphs. ``undecided`` counts the true ones that hold only within bounds.

    ``counterexample`` has the fewest nodes, then edges; its witness numbers the nodes from 0.
    """

    _kind = "tally"
    true: int = 0
    false: int = 0
    not_applicable: int = 0
    undecided: int = 0
    counterexample: Row | None = None


class Census(ByClaim[Tally]):
    """The tally of each claim, by its id."""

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
                _count(tally, claim, row)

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


def _count(tally: Tally, claim: str, row: Row) -> None:
    tally.undecided += claim in row["undecided"]
    if claim in row["true"]:
        tally.true += 1
    elif claim not in row["false"]:
        tally.not_applicable += 1
    else:
        tally.false += 1
        order, best = ("n", "m", "index"), tally.counterexample
        if best is None or [row[k] for k in order] < [best[k] for k in order]:
            sides = row["false"][claim]
            tally.counterexample = {k: row[k] for k in ("graph6", *order)} | sides
            tally.counterexample |= {k: decode(sides[k], exact=True) for k in ("lhs", "rhs")}


def stored_census(stored: Run) -> Census:
    """Of the claims that all rows have been checked for."""
    recorded = set(stored.options.get("claims", []))
    checked = [
        {*row["true"], *row["false"], *row.get("inapplicable", recorded)}
        for row in stored.rows
        if not row["error"]
    ]
    claims = set.intersection(*checked) if checked else recorded
    return Census(stored.rows, [claim.id for claim in CLAIMS if claim.id in claims])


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

    The other arguments are those of `sweep`.

    >>> census(max_nodes=5)["laplacian-radius"].false
    2
    """
    if (graphs is None) == (max_nodes is None):
        raise InputError("Give either graphs or max_nodes, such as max_nodes=7.")
    graphs = graphs if max_nodes is None else connected_graphs(max_nodes)
    options = {"claims": [claim.id for claim in CLAIMS]}
    with showing(progress), open_store(output, "census", options, free=["claims"]) as store:
        _migrate(store)
        return Census(
            run(_judge, items(graphs, None), store, executor, in_flight), options["claims"]
        )
