"""The commands and their flags."""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NoReturn

from ..core.choices import EXACT_METHODS, FLOAT_METHODS, FORMATS
from ..core.display import printable
from ..families import FAMILIES
from ..pairs.processes import PROCESSES
from ..sweeps.items import CLASSICS
from . import commands

_GRAPH = "a file, - for standard input, a family such as path:100, or a classic such as karate"
_NAMES = (
    f"Families, as NAME:NODES or NAME:NODES:SEED: {', '.join(FAMILIES)}. "
    f"Classics: {', '.join(CLASSICS)}."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}. See {self.prog} --help.\n")


def whole_numbers(text: str) -> list[int]:
    return [int(part) for part in text.replace(",", " ").split()]


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _file_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading a file (found from the file if left out)")
    group.add_argument("--format", choices=FORMATS)
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--delimiter", type=_delimiter, help="one character, or tab, or space")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="the first row names the columns"
    )
    group.add_argument(
        "--skip", type=int, default=0, metavar="LINES", help="lines to drop at the top"
    )
    group.add_argument("--comments", metavar="CHARS", help="what a comment line begins with")
    group.add_argument("--columns", type=whole_numbers, metavar="1,2,3", help="from, to and weight")
    group.add_argument("--member", metavar="NAME", help="a file of an archive, a sheet or an array")
    return group


def _graph_options(parser: argparse.ArgumentParser, *, weighted: bool, single: bool) -> None:
    parser.epilog = _NAMES
    parser.add_argument("--largest-component", action="store_true", help="drop the other nodes")
    if weighted:
        parser.add_argument(
            "--weight",
            nargs="?",
            const="weight",
            metavar="NAME",
            help="use the edge weights, or this attribute",
        )
    group = _file_options(parser)
    group.add_argument("--directed", action="store_true", help="keep directions")
    group.add_argument("--multigraph", action="store_true", help="keep repeated edges")
    group.add_argument("--loops", action="store_true", help="keep self-loops")
    if single:
        parser.add_argument("graph", metavar="GRAPH", help=_GRAPH)
        group.add_argument("--index", type=int, help="which graph of a file of many, from 0")


def _precision_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--exact", action="store_true", help="give exact rationals")
    parser.add_argument(
        "--rtol", type=float, default=1e-9, help="the relative error to prove (1e-9)"
    )


def _run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="FILE.jsonl", help="append rows here, and resume from it"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, help="local worker processes (1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="markov-exact",
        description="Meeting times and Markov chains: exact, or with a proven error bound.",
        epilog="Example: markov-exact meet karate --exact",
    )
    parser.add_argument("--version", action="version", version=version("markov-exact"))
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(
        command: Callable[..., Any], summary: str, picture: str | None = None
    ) -> argparse.ArgumentParser:
        # Abbreviated flags would stop working whenever a similar one is added.
        sub = subparsers.add_parser(
            command.__name__, help=summary, description=summary, allow_abbrev=False
        )
        sub.set_defaults(command=command, plot=None, weight=None)
        sub.add_argument("--json", action="store_true", help="print one JSON document")
        sub.add_argument(
            "--save", metavar="FILE", help="write the whole result: .json, .csv, .npz, .npy"
        )
        sub.add_argument(
            "--progress",
            action=argparse.BooleanOptionalAction,
            help="show progress (on a terminal)",
        )
        if picture:
            sub.add_argument("--plot", metavar="FILE", help=f"draw {picture}: .png, .svg, .pdf")
        return sub

    meet = add(commands.meet, "expected meeting times of two walkers on a graph", "the result")
    meet.add_argument(
        "--plot-kind", choices=("heatmap", "graph", "distribution"), default="heatmap"
    )
    meet.add_argument("--process", choices=PROCESSES, default="original")
    meet.add_argument("--method", choices=FLOAT_METHODS | EXACT_METHODS, default="auto")
    _precision_options(meet)
    _graph_options(meet, weighted=True, single=True)

    check = add(commands.check, "the verdict on each of the paper's claims for one graph")
    check.add_argument(
        "--exact", action=argparse.BooleanOptionalAction, help="decide exactly (up to 50 nodes)"
    )
    _graph_options(check, weighted=False, single=True)

    chain = add(
        commands.chain,
        "hitting times and probabilities of a chain, or its stationary laws",
        "the law of the time from --start",
    )
    chain.add_argument(
        "file", metavar="FILE", help="a matrix, from-to-probability rows, .mtx or .tra"
    )
    chain.add_argument(
        "--target",
        nargs="+",
        action="extend",
        metavar="STATE",
        help="without it: the stationary laws",
    )
    chain.add_argument("--start", metavar="STATE", help="show only this state")
    chain.add_argument("--normalize", action="store_true", help="the entries are counts")
    chain.add_argument(
        "--rates", action="store_true", help="the entries are rates in continuous time"
    )
    _precision_options(chain)
    _file_options(chain).add_argument("--labels", metavar="FILE.lab", help="names sets of states")

    consensus = add(commands.consensus, "expected time to quantized consensus", "one simulated run")
    consensus.add_argument(
        "--profile", required=True, metavar="VALUES", help="0,0,3,3 in node order, or a=0,b=3"
    )
    how = consensus.add_mutually_exclusive_group()
    how.add_argument(
        "--simulate",
        nargs="?",
        type=int,
        const=1000,
        metavar="RUNS",
        help="simulate instead (1000 runs)",
    )
    how.add_argument("--bound", action="store_true", help="give only the upper bound, on any size")
    consensus.add_argument("--seed", type=int, default=0)
    consensus.add_argument("--max-steps", type=int, default=10**6, help="of one simulated run")
    _precision_options(consensus)
    _graph_options(consensus, weighted=True, single=True)

    sweep = add(commands.sweep, "the headline numbers of many graphs", "their growth")
    sweep.add_argument(
        "graphs", nargs="+", metavar="GRAPH", help=f"{_GRAPH}; with --sizes, a family"
    )
    sweep.add_argument(
        "--sizes", type=whole_numbers, nargs="+", metavar="N", help="such as 10,100,1000"
    )
    _precision_options(sweep)
    _run_options(sweep)
    _graph_options(sweep, weighted=True, single=False)

    census = add(
        commands.census, "the paper's claims on all small graphs, or on a stream of graphs"
    )
    census.add_argument("graphs", nargs="*", metavar="GRAPH", help="such as a graph6 file, or -")
    census.add_argument(
        "--max-nodes",
        type=int,
        metavar="N",
        help="every connected graph of up to N nodes (at most 7)",
    )
    _run_options(census)
    _graph_options(census, weighted=False, single=False)
    return parser
