"""What the library raises."""

import difflib
import reprlib
from collections.abc import Collection


class MarkovExactError(Exception):
    """Base class of every error that the library raises on purpose."""


class InputError(MarkovExactError, ValueError):
    """The input is not valid. The message names the value and the remedy."""


class TooLargeError(MarkovExactError):
    """The problem exceeds the memory at hand, or a stated limit of the chosen method."""


class AccuracyError(MarkovExactError):
    """No float answer could be proven to lie within ``rtol``."""


class FileNotice(UserWarning):
    """A file was read, but something in it was merged, dropped or assumed."""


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


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not among ``choices``."""
    if isinstance(value, str) and value in choices:
        return
    close = difflib.get_close_matches(str(value), list(choices), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {what} {brief(value)}. Use one of: {', '.join(choices)}.{hint}")
