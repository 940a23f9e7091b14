"""What the library raises."""

import difflib
import inspect
import reprlib
import warnings
from collections.abc import Collection


class MarkovExactError(Exception):
    """Base class of every error that the library raises on purpose.

    >>> import markov_exact as mx
    >>> try:
    ...     mx.families.cycle(2)
    ... except mx.MarkovExactError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(MarkovExactError, ValueError):
    """The input is not valid. The message names the value and the remedy.

    >>> import markov_exact as mx
    >>> try:
    ...     mx.MarkovChain([[0.5, 0.4], [0, 1]])
    ... except mx.InputError as error:
    ...     print(type(error).__name__)
    InputError
    """


class TooLargeError(MarkovExactError):
    """The problem exceeds the memory at hand, or a stated limit of the chosen method.

    >>> import markov_exact as mx
    >>> try:
    ...     mx.formulas.path(10**6)
    ... except mx.TooLargeError as error:
    ...     print(type(error).__name__)
    TooLargeError
    """


class AccuracyError(MarkovExactError):
    """No float answer could be proven to lie within ``rtol``.

    >>> import markov_exact as mx
    >>> try:
    ...     mx.meeting_times(mx.families.path(5), rtol=1e-17)
    ... except mx.AccuracyError as error:
    ...     print(type(error).__name__)
    AccuracyError
    """


class InputNotice(UserWarning):
    """The input was accepted, but something in it was assumed or ignored.

    To make it an error:

    >>> import warnings, networkx as nx, markov_exact as mx
    >>> with warnings.catch_warnings(action="error", category=mx.InputNotice):
    ...     mx.meeting_times(nx.karate_club_graph())  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    InputNotice: The graph's edge weights are ignored.
    """


class FileNotice(InputNotice):
    """A file was read, but something in it was merged, dropped or assumed.

    >>> import pathlib, warnings, markov_exact as mx
    >>> _ = pathlib.Path("loop.txt").write_text("a b\\nb b\\nb c\\n")
    >>> with warnings.catch_warnings(record=True, action="always") as notices:
    ...     graph = mx.read_graph("loop.txt")
    >>> notices[0].category.__name__
    'FileNotice'
    """


class UnknownKeyError(InputError, KeyError):
    """An unknown label. It is a ``KeyError`` too, so that results behave as mappings."""

    def __str__(self) -> str:
        return str(self.args[0])


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80


def brief(value: object) -> str:
    """A ``repr`` short enough for a message."""
    try:
        return _BRIEF.repr(value)
    except ValueError:  # an integer past the interpreter's digit limit
        return f"<a long {type(value).__name__}>"


def sentence(clause: str) -> str:
    """What would follow a file's name, as a message of its own."""
    return clause[:1].upper() + clause[1:]


def notice(message: str, kind: type[InputNotice] = InputNotice) -> None:
    """Warn, at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("markov_exact.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


def suggestion(value: object, choices: Collection[str]) -> str:
    """The end of a message about a name that may be mistyped."""
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(value)[:100].casefold(), by_case, n=1)
    return f" Did you mean {brief(by_case[close[0]])}?" if close else ""


def refuse_other_kind(value: object, expected: str) -> None:
    """Refuse a model of ours that is of another kind, or a list of them, and name what takes it."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    if taken_by := getattr(first, "_taken_by", None):
        raise InputError(f"This takes {expected}, and not {brief(first)}. {taken_by}")


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"Unknown {what} {brief(value)}. Use one of: {', '.join(choices)}."
            + suggestion(value, choices)
        )
