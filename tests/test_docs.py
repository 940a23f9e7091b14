"""Runs the Python and console examples of the README and the manual, and those of help()."""

import doctest
import importlib
import inspect
import math
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import markov_exact as mx
from markov_exact.cli import main

ROOT, PACKAGE = Path(__file__).parent.parent, Path(mx.__file__).parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(pycon|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def same_word(shown, found):
    """Floats may differ within their bound, and so may the bounds; ... stands for any word."""
    if "." in shown and re.fullmatch(r"[\d.e+-]+", shown) and shown != "...":
        return math.isclose(float(shown), float(found), rel_tol=2e-9, abs_tol=1e-9)
    return shown in (found, "...")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, body in BLOCK.findall(page.read_text("utf-8")):
        if kind == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert doctest.DocTestRunner(verbose=False).run(test, clear_globs=False).failed == 0
            names = test.globs
        else:
            command, _, shown = body.partition("\n")
            assert main(shlex.split(command)[2:]) == 0
            out, err = capsys.readouterr()
            for pair in zip(shown.split(), (err + out).split(), strict=True):
                assert same_word(*pair), command


MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.parametrize("module", MODULES)
def test_examples_in_help(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module), verbose=False)
    plt.close("all")
    assert attempted
    assert not failed


def test_every_public_name_has_an_example():
    spaces = (mx, mx.theory, mx.formulas, mx.plots, mx.strategies)
    found = [getattr(space, name) for space in spaces for name in space.__all__]
    found += [family.build for family in mx.families.FAMILIES.values()]
    for kind in (mx.MarkovChain, mx.ChainStack):
        found += [f for name, f in inspect.getmembers(kind, inspect.isroutine) if name[0] != "_"]
    assert [each for each in found if ">>>" not in (each.__doc__ or "")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(
        r'(?:\]\(|src=")([\w./-]+\.\w+|(?=#))(?:#([\w-]+))?', page.read_text("utf-8")
    )
    for target, anchor in links:
        linked = page.parent / (target or page.name)
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    families = [name.replace("-", "_") for name in mx.families.FAMILIES]
    names = [*mx.__all__, *mx.theory.__all__, *mx.formulas.__all__, *families]
    names += [*mx.plots.__all__, *mx.strategies.__all__]
    names += [
        name for name in {*vars(mx.MarkovChain), *vars(mx.ChainStack)} if not name.startswith("_")
    ]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", text)] == []
