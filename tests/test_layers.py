import ast
from pathlib import Path

import markov_exact

LAYERS = [
    {"__init__", "__main__", "_public"},
    {"cli"},
    {"saving"},
    {"sweeps", "plots", "strategies"},
    {"io"},
    {"theory", "formulas"},
    {"consensus"},
    {"walks", "families"},
    {"pairs"},
    {"chain"},
    {"network"},
    {"linalg"},
    {"results"},
    {"kernels"},
    {"core"},
]


def depth(name):
    return next((k for k, layer in enumerate(LAYERS) if name in layer), len(LAYERS))


def test_imports_point_down():
    root, seen = Path(markov_exact.__file__).parent, set()
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                seen |= {(parts[0], name.partition(".")[0]) for name in names}
    assert ("walks", "linalg") in seen
    assert [(user, used) for user, used in seen if depth(user) > depth(used)] == []
