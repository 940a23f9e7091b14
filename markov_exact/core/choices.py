"""The names that options take, and what they mean. `--help` shows them without loading NumPy."""

from typing import Literal, TypeAlias

ProcessName: TypeAlias = Literal["original", "virtual", "coalescent", "simultaneous"]
MethodName: TypeAlias = Literal[
    "auto", "multilevel", "resolvent", "cg", "spectral", "lu", "lifting", "flint", "sympy"
]
UpdateName: TypeAlias = Literal["birth-death", "death-birth"]
RuleName: TypeAlias = Literal["unit", "average", "majority", "voter", "tokens", "rumour"]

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
RULES = {
    "unit": "one unit passes from the larger value to the smaller (the paper's rule)",
    "average": "the two take the floor and the ceiling of their mean",
    "majority": "interval consensus on the values 0 to 3, of which 0 and 3 are strong",
    "voter": "one copies the other",
    "tokens": "a 1 is a token; two that meet become one, and a lone one crosses",
    "rumour": "both take the larger value",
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
    *("semi-regular", "lollipop", "clique-with-pendant", "grid", "torus", "ladder"),
    *("wheel", "hypercube", "binary-tree", "random-regular", "preferential-attachment"),
    *("geometric", "erdos-renyi", "random-tree"),
)
CLASSIC_NAMES = ("karate", "florentine", "les-miserables", "petersen", "house", "bull")
