"""The names that options take, and what they mean. `--help` shows them without loading NumPy."""

FORMATS = (
    *("edges", "matrix", "bipartite", "adjlist", "mtx", "gml", "graphml", "gexf", "pajek"),
    *("graph6", "json", "metis", "dimacs", "sif", "tra", "drn", "xlsx", "npy", "npz", "mat"),
)

PROCESSES = {
    "original": "one edge is drawn, and a walker on it crosses (gossip)",
    "virtual": "the same, but the edge between the walkers counts twice",
    "coalescent": "a fair coin picks the walker who moves to a random neighbour",
    "simultaneous": "both walkers move to a random neighbour",
}
FLOAT_METHODS = {
    "auto": "chooses, and falls back if its choice cannot be proven",
    "multilevel": "about a hundred cheap steps on any sparse graph",
    "resolvent": "sparse factors, for trees and networks with few cycles",
    "cg": "conjugate gradients, for well-connected graphs",
    "spectral": "a dense solve, for dense or very stiff graphs and for flows",
    "lu": "a direct solve, for tiny graphs",
}
EXACT_METHODS = {
    "auto": FLOAT_METHODS["auto"],
    "lifting": "builds the fractions from float solves, and checks them",
    "flint": "FLINT's dense solve, for small graphs",
    "sympy": "SymPy's row reduction, for tiny graphs",
}

FAMILY_NAMES = (
    *("path", "cycle", "star", "double-star", "complete", "complete-bipartite", "barbell"),
    *("semi-regular", "lollipop", "clique-with-pendant", "grid", "torus", "hypercube"),
    *("binary-tree", "random-regular", "preferential-attachment", "geometric", "erdos-renyi"),
    "random-tree",
)
CLASSIC_NAMES = ("karate", "florentine", "les-miserables", "petersen", "house", "bull")
