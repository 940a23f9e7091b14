"""The commands and their flags."""

import argparse
import re
from typing import Any

from ..core import choices
from ..core.choices import EXACT_METHODS, FLOAT_METHODS, FORMATS, PROCESSES, RULES
from .parser import Parser, Version, glossary, paragraph

_GRAPH = "a file, - for standard input, a family such as path:100, or a classic such as karate"
_NAMES = paragraph(
    "Families, as NAME:NODES or NAME:NODES:SEED, or as grid:10x20: "
    f"{', '.join(choices.FAMILY_NAMES)}. Classics: {', '.join(choices.CLASSIC_NAMES)}."
)
_RANGE = re.compile(r"([+-]?\d{1,18})(?::(\d{1,18})(?::(\d{1,18}))?)?")
_MOST_SIZES = 10**6
_EXAMPLES = {
    "meet": ["karate --exact", "grid:10x20 --pair 0 199", "edges.csv --weight --plot times.png"],
    "check": ["path:5"],
    "chain": [
        "ruin.csv",
        "ruin.csv --target broke --within 10 --exact",
        "queue.csv --rates --start 0 --time 2.5",
    ],
    "consensus": ["path:4 --profile 0,0,3,3 --exact", "star:5 --profile 3,0,0,0,3 --rule majority"],
    "sweep": ["path,cycle,grid --sizes 16,64,256 --plot growth.png", "wheel --sizes 10:100:10"],
    "census": ["--max-nodes 6"],
}
_ABOUT = {
    "meet": "Two random walkers start on two nodes. This gives the expected number of steps until "
    "they stand on the same node, for every pair of starts.",
    "check": "The paper, on the convergence time of quantized consensus, relates meeting times to "
    "hitting times and resistances. This computes both sides of each of its claims.",
    "chain": "With --target: the chance of getting there, and how long it takes. With --steps or "
    "--time: where the chain is then. With neither: its stationary laws, and where it ends.",
    "consensus": "Each node holds a value. In each step a random edge is drawn, and its two ends "
    "follow a rule. This gives the expected steps until the counts of the values can no longer "
    "change: for the unit rule, until all values are within 1.",
    "sweep": "For each graph: nodes n, edges m, diameter D, and in steps the largest meeting time "
    "T, virtual meeting time M and hitting time H_Z.",
    "census": "Counts the graphs on which each claim holds, and finds the smallest counterexample.",
}


def whole_numbers(text: str) -> list[int]:
    return [int(part) for part in text.replace(",", " ").split()]


def _sizes(text: str) -> list[int]:
    """Numbers, and ranges FIRST:LAST or FIRST:LAST:STEP, which include their ends."""
    found: list[int] = []
    for part in text.replace(",", " ").split():
        if not (match := _RANGE.fullmatch(part)):
            raise argparse.ArgumentTypeError(
                f"{part!r} is no size. Give a number, or a range such as 10:100:10"
            )
        first, last, step = int(match[1]), int(match[2] or match[1]), int(match[3] or 1)
        if last < first or not step or (last - first) // step > _MOST_SIZES:
            raise argparse.ArgumentTypeError(
                f"the range {part} must rise, in at most {_MOST_SIZES:,} steps, as 10:100:10 does"
            )
        found += range(first, last + 1, step)
    return found


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _file_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading a file (found from the file if left out)")
    group.add_argument("--format", choices=FORMATS, metavar="NAME", help=", ".join(FORMATS))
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
    parser.epilog = f"{_NAMES}\n\n{parser.epilog}"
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
    parser = Parser(
        prog="markov-exact",
        description="Meeting times and Markov chains: exact, or with a proven error bound.",
        epilog="examples:\n  markov-exact meet karate --exact\n  markov-exact chain --help",
    )
    parser.add_argument(
        "--version", action=Version, nargs=0, help="show the version, and the kernels in use"
    )
    subparsers = parser.add_subparsers(metavar="COMMAND")
    parser.set_defaults(command=None)

    def add(name: str, summary: str, picture: str | None = None) -> argparse.ArgumentParser:
        examples = "".join(f"\n  markov-exact {name} {line}" for line in _EXAMPLES[name])
        sub = subparsers.add_parser(
            name,
            help=summary,
            description=paragraph(_ABOUT[name]),
            epilog=f"examples:{examples}",
            allow_abbrev=False,  # an abbreviation would break whenever a similar flag is added
        )
        sub.set_defaults(command=name, plot=None, weight=None)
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

    meet = add("meet", "expected meeting times of two walkers on a graph", "the result")
    meet.add_argument(
        "--plot-kind",
        choices=("heatmap", "graph", "distribution"),
        help="all pairs (the default), the slowest pair on the graph, or the law of one pair",
    )
    meet.add_argument(
        "--pair", nargs=2, metavar=("U", "V"), help="one pair: its mean, median and 99%% quantile"
    )
    meet.add_argument(
        "--process", choices=PROCESSES, default="original", help="how they move (original)"
    )
    meet.add_argument(
        "--method", choices=FLOAT_METHODS | EXACT_METHODS, default="auto", help="the solver (auto)"
    )
    terms = {
        "processes, by what happens in one step": PROCESSES,
        "methods": FLOAT_METHODS,
        "methods with --exact": EXACT_METHODS,
    }
    meet.epilog = "\n\n".join([*(glossary(*entry) for entry in terms.items()), str(meet.epilog)])
    _precision_options(meet)
    _graph_options(meet, weighted=True, single=True)

    check = add("check", "the verdict on each of the paper's claims for one graph")
    check.add_argument(
        "--exact", action=argparse.BooleanOptionalAction, help="decide exactly (up to 50 nodes)"
    )
    _graph_options(check, weighted=False, single=True)

    chain = add(
        "chain",
        "where a Markov chain is, where it ends, and how long it takes",
        "the chain, or the time from --start to --target",
    )
    chain.add_argument(
        "file", metavar="FILE", help="a matrix, from-to-probability rows, .mtx or .tra"
    )
    chain.add_argument(
        "--target",
        nargs="+",
        action="extend",
        metavar="STATE",
        help="the states to reach, or a label of the file",
    )
    chain.add_argument("--start", metavar="STATE", help="the state that it starts in")
    when = chain.add_mutually_exclusive_group()
    when.add_argument("--steps", metavar="N", help="the law after N steps from --start")
    when.add_argument("--time", metavar="T", help="the same at time T, in continuous time")
    when.add_argument(
        "--within", metavar="T", help="the chance of reaching --target in so many steps, or by then"
    )
    chain.add_argument("--normalize", action="store_true", help="the entries are counts")
    chain.add_argument(
        "--rates", action="store_true", help="the entries are rates in continuous time"
    )
    chain.add_argument(
        "--transpose", action="store_true", help="each column, not each row, is what leaves a state"
    )
    chain.add_argument(
        "--leak", metavar="STATE", help="what each row lacks goes to this new absorbing state"
    )
    _precision_options(chain)
    _file_options(chain).add_argument("--labels", metavar="FILE.lab", help="names sets of states")

    consensus = add("consensus", "expected time to quantized consensus", "one simulated run")
    consensus.add_argument(
        "--profile", required=True, metavar="VALUES", help="0,0,3,3 in node order, or a=0,b=3"
    )
    consensus.add_argument("--rule", choices=RULES, default="unit", help="of one step (unit)")
    consensus.epilog = f"{glossary('rules', RULES)}\n\n{consensus.epilog}"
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
    consensus.add_argument("--seed", type=int, default=0, help="of the simulation (0)")
    consensus.add_argument("--max-steps", type=int, default=10**6, help="of one simulated run")
    _precision_options(consensus)
    _graph_options(consensus, weighted=True, single=True)

    sweep = add("sweep", "the headline numbers of many graphs", "their growth")
    sweep.add_argument(
        "graphs", nargs="+", metavar="GRAPH", help=f"{_GRAPH}; with --sizes, a family"
    )
    sweep.add_argument(
        "--sizes", type=_sizes, nargs="+", metavar="N", help="such as 10,100,1000 or 10:100:10"
    )
    sweep.add_argument(
        "--process", choices=PROCESSES, default="original", help="of the time T (original)"
    )
    _precision_options(sweep)
    _run_options(sweep)
    _graph_options(sweep, weighted=True, single=False)

    census = add("census", "the paper's claims on all small graphs, or on a stream of graphs")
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
