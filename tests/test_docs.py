"""Runs the Python and console examples of the README and the manual, each page in order."""

import doctest
import math
import re
import shlex
from pathlib import Path

import pytest

import markov_exact as mx
from markov_exact.cli import main

ROOT = Path(__file__).parent.parent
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
    names += [name for name in vars(mx.MarkovChain) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", text)] == []
