"""The layout of docs/architecture.md."""

import ast
import graphlib
from collections import Counter, defaultdict
from pathlib import Path

import markov_exact

ROOT = Path(markov_exact.__file__).parent
FILES = {path.relative_to(ROOT).as_posix() for path in ROOT.rglob("*.py")}
# Top first. Entries on one line, but for the first, do not import each other.
LAYERS = [
    "__init__.py __main__.py _public.py",
    "cli/",
    "io/saving/",
    "sweeps/",
    "io/ plots/ strategies.py formulas.py",
    "theory/",
    "families.py",
    "applications/gossip/ applications/evolution/ applications/resistance/ "
    "applications/design/ applications/genetics.py applications/simrank.py",
    "pairs/questions/",
    "pairs/transient/",
    "pairs/solver/",
    "pairs/matrix_free/",
    "pairs/resolvent/",
    "pairs/preconditioners/ pairs/assembled/",
    "pairs/model/",
    "chain/chain_stack.py",
    "chain/markov_chain.py",
    "chain/questions/",
    "chain/solver/ chain/reading/",
    "chain/model/",
    "results/",
    "inputs/",
    "linalg/",
    "linalg/iterative/ linalg/transient/",
    "linalg/direct/ linalg/exact/",
    "linalg/matrix/",
    "numerics/",
    "numerics/scalars/",
    "kernels/",
    "core/",
]
DEPTH = {entry: depth for depth, line in enumerate(LAYERS) for entry in line.split()}


def entry_of(file):
    return max((entry for entry in DEPTH if file.startswith(entry)), key=len)


def nodes_of(file):
    return ast.walk(ast.parse((ROOT / file).read_text("utf-8")))


def imports():
    """For each file, the files of the package that it imports."""
    found = defaultdict(set)
    for file in FILES:
        for node in nodes_of(file):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = [*file.split("/")[: -node.level], *(node.module or "").split(".")]
                for alias in node.names:
                    stems = ("/".join(filter(None, s)) for s in ([*module, alias.name], module))
                    known = (
                        p for s in stems for p in (f"{s}.py", f"{s}/__init__.py") if p in FILES
                    )
                    found[file] |= {next(known, file)} - {file}
    return found


def test_imports_point_down():
    found = imports()
    assert "linalg/sparse.py" in found["chain/solver/arithmetic.py"]
    entries = {(entry_of(user), entry_of(used)) for user in found for used in found[user]}
    assert not [(a, b) for a, b in entries if a != b and DEPTH[a] and DEPTH[a] >= DEPTH[b]]
    graphlib.TopologicalSorter(found).prepare()  # raises if there is a cycle


def test_no_folder_of_the_solvers_is_crowded():
    modules = (Path(file) for file in FILES if not file.startswith(("io/", "kernels/")))
    counts = Counter(path.parent for path in modules if path.name != "__init__.py")
    assert max(counts.values()) <= 12


def test_one_place_builds_the_pair_solver():
    def builds(node):
        return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "PairSystem"

    sites = [file for file in FILES for node in nodes_of(file) if builds(node)]
    assert sites == ["pairs/solver/pair_solver.py"]
