"""An argument parser whose help keeps its lines, and whose errors guess what was meant."""

import argparse
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from .. import __version__, kernels
from ..core.display import printable
from ..core.errors import suggestion

_WIDTH = 79


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def glossary(title: str, meanings: Mapping[str, str]) -> str:
    return "\n".join([f"{title}:", *(f"  {name:<13}{text}" for name, text in meanings.items())])


class Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"{__version__} ({kernels.describe()})")
        parser.exit()


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def parse_known_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:  # type: ignore[override]
        """Each command refuses what it does not know, since only it knows its own flags."""
        found, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flags = [word.partition("=")[0] for word in unknown if word.startswith("-")]
            known = {flag.lstrip("-"): flag for flag in self._option_string_actions}
            guess = suggestion(flags[0].lstrip("-"), known) if flags else ""
            guess = re.sub("'(.*)'", lambda match: known[match[1]], guess)
            self._refuse(f"unrecognized arguments: {' '.join(unknown)}", guess)
        return found, unknown

    def error(self, message: str) -> NoReturn:
        choice = re.search(r"invalid choice: '(.*?)'.*\(choose from (.*)\)", message)
        guess = suggestion(choice[1], re.findall(r"[\w-]+", choice[2])) if choice else ""
        self._refuse(message, guess)

    def _refuse(self, message: str, guess: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}.{guess} See {self.prog} --help.\n")
