import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import markov_exact as mx
from markov_exact.core import choices

SCRIPT = Path(__file__).with_name("user_script.py")
OPTIONS = {
    "mypy": ["--strict", "--ignore-missing-imports", "--follow-imports=silent"],
    "pyright": ["--pythonpath", sys.executable],
}


@pytest.mark.slow
@pytest.mark.parametrize("checker", OPTIONS)
def test_a_checker_finds_the_mistakes_and_nothing_else(checker):
    pytest.importorskip(checker)
    command = [sys.executable, "-m", checker, *OPTIONS[checker], SCRIPT]
    found = subprocess.run(command, cwd=SCRIPT.parent.parent, capture_output=True, text=True).stdout
    flagged = set(map(int, re.findall(r"user_script.py:(\d+)(?::\d+ -|:) error", found)))
    lines = enumerate(SCRIPT.read_text("utf-8").splitlines(), 1)
    assert flagged == {number for number, line in lines if line.endswith("# mistake")}, found


def test_the_literals_list_the_choices():
    assert set(typing.get_args(choices.ProcessName)) == set(choices.PROCESSES)
    assert set(typing.get_args(choices.RuleName)) == set(choices.RULES)
    assert set(typing.get_args(choices.MethodName)) == {
        *choices.FLOAT_METHODS,
        *choices.EXACT_METHODS,
    }


def test_overloads_have_all_the_options():
    functions = [getattr(mx, name) for name in mx.__all__]
    functions += [*vars(mx.MarkovChain).values(), *vars(mx.ChainStack).values()]
    pairs = [
        (f, form) for f in filter(inspect.isfunction, functions) for form in typing.get_overloads(f)
    ]
    assert len(pairs) > 50
    for function, form in pairs:
        names = dict(inspect.signature(form).parameters)
        (options,) = typing.get_args(names.pop("options").annotation)
        assert {*names, *options.__annotations__} == set(inspect.signature(function).parameters)
