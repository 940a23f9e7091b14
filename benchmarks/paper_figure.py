"""Redraws the paper's figure, T̄/(mnD) against n, from certified values. Needs the plot extra."""

import argparse

from matplotlib.figure import Figure

import markov_exact as mx

FAMILIES = ["path", "star", "barbell", "semi-regular"]
SIZES = [*range(9, 42), 46, 52, 60, 70, 85, 100, 130, 170, 220, 300, 400, 500, 700, 1000]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", help="the file to write, such as figure.png")
    parser.add_argument("--max-nodes", type=int, default=SIZES[-1])
    options = parser.parse_args()
    sizes = [n for n in SIZES if n <= options.max_nodes]
    rows = mx.sweep([f"{family}:{n}" for family in FAMILIES for n in sizes], progress=True)
    for row in rows:
        if row["error"]:
            raise SystemExit(f"{row['name']}: {row['error']}")
        if row["n"] == sizes[-1]:
            print(f"{row['name']}: {row['ratio']:.6f}")
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = mx.plots.growth(rows, measure="ratio", ax=figure.subplots())
    ax.set(yscale="linear", ylim=(0, None))
    ax.legend(ax.lines, FAMILIES, loc="center right", bbox_to_anchor=(1, 0.3))
    figure.savefig(options.picture, dpi=110)


if __name__ == "__main__":
    main()
