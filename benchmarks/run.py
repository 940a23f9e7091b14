"""Runs the benchmarks, prints tables, and writes results.json and peers.png.

Needs the ``bench`` extra. A time-out is shown as a lower bound.
"""

import argparse
import json
import math
import os
import platform
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import chains
import costs
import gossip
import large
import many
import meeting
import models
import numpy as np
import populations
import sizes
import tools
import walkers

from markov_exact import InputNotice, __version__, kernels, meeting_times

SECTIONS = {
    section.__name__: section
    for section in [
        *(meeting.floats, meeting.sparse, meeting.growth, meeting.auto, meeting.exact),
        *(large.resolvent, large.symmetric, large.chosen),
        *(gossip.protocols, gossip.lumped, gossip.symbols, gossip.weights, many.many, many.stacks),
        *(walkers.walkers, chains.unbounded, chains.rational, chains.bounded, chains.textbooks),
        *(sizes.tiny, sizes.cliffs, sizes.rasters, populations.populations),
        *(models.hard, costs.costs, tools.consensus, tools.files),
    ]
}


def is_missing(value):
    return value is None or (isinstance(value, float) and math.isnan(value))


def cell(row, column):
    value = row.get(column)
    if is_missing(value):
        return row["stopped"] or "" if column == "seconds" else ""
    if not isinstance(value, float | int):
        return value
    text = (
        f"{value:,.0f}" if value >= 100 else f"{value:.2g}" if column == "error" else f"{value:.3g}"
    )
    return f"> {text}" if row["stopped"] and column in ("seconds", "ratio") else text


def markdown(rows):
    columns = [
        c for c in dict.fromkeys(c for row in rows for c in row) if c not in ("stopped", "peak MiB")
    ]
    lines = [columns, ["---"] * len(columns), *([cell(row, c) for c in columns] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def plot(rows, path):
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(row["case"] for row in rows))
    solvers = list(dict.fromkeys(row["solver"] for row in rows))
    figure = Figure(figsize=(8.5, 4.2), layout="constrained")
    ax = figure.subplots()
    for k, solver in enumerate(solvers):
        ax.plot([], [], "o", color=f"C{k}", label=solver)
        for row in rows:
            if row["solver"] == solver:
                height = names.index(row["case"]) + 0.13 * (k - (len(solvers) - 1) / 2)
                ax.plot(row["seconds"], height, ">" if row["stopped"] else "o", color=f"C{k}", ms=7)
    for k in range(0, len(names), 2):
        ax.axhspan(k - 0.5, k + 0.5, color="0.95", zorder=0)
    ax.set_yticks(range(len(names)), names)
    ax.set(xscale="log", xlabel="seconds (▶ stopped unfinished)", ylim=(len(names) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=len(solvers), frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="small sizes")
    parser.add_argument("--graph", action="append", default=[], help="a graph file for large cases")
    parser.add_argument("--release", metavar="PYTHON", help="a Python with another version of this")
    parser.add_argument("--seed", type=int, default=0, help="of the random models")
    parser.add_argument("--qvbs", type=Path, metavar="FOLDER", help="the benchmark set's families")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("results"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", InputNotice)
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}; use any of: {', '.join(SECTIONS)}")
    options.output.mkdir(parents=True, exist_ok=True)
    libraries = {name: version(name) for name in ("numpy", "scipy", "python-flint", "sympy")}
    results = {"platform": platform.platform(), "cores": os.cpu_count(), "versions": libraries}
    results["markov_exact"] = f"{__version__}, {kernels.describe()}"
    meeting_times(np.ones((3, 3)), exact=True).max()  # so that no measurement pays for an import
    for name in options.sections or SECTIONS:
        rows = []
        for row in SECTIONS[name](options):
            rows.append(row)
            print(json.dumps(row), file=sys.stderr, flush=True)
        print(f"\n## {name}\n\n{SECTIONS[name].__doc__}\n\n{markdown(rows)}", flush=True)
        results[name] = [{k: None if is_missing(v) else v for k, v in row.items()} for row in rows]
        (options.output / "results.json").write_text(json.dumps(results, indent=1))
        if name == "floats":
            plot(rows, options.output / "peers.png")


if __name__ == "__main__":
    main()
