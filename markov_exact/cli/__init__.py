"""The command line: arguments in, tables and JSON out."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import cache

from ..core.display import printable
from ..core.errors import InputError, InputNotice, MarkovExactError, TooLargeError
from ..core.extras import MissingExtraError
from .arguments import build_parser
from .wording import SPELLING, with_flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 2 for input that is bad or too large, and 1 for a failure."""
    parser = build_parser()
    if (args := parser.parse_args(argv)).command is None:
        parser.print_help()
        return 0
    # These load NumPy, which the help does without.
    from ..core.progress import showing
    from .commands import COMMANDS
    from .output import check_flags, notice

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputNotice)
            once = cache(notice)
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            check_flags(args)
            with showing(sys.stderr.isatty() if args.progress is None else args.progress):
                report = COMMANDS[args.command](args)
            report.show(args)
    except MarkovExactError as error:
        print(f"markov-exact: error: {printable(with_flags(str(error)))}", file=sys.stderr)
        return 2 if isinstance(error, InputError | TooLargeError | MissingExtraError) else 1
    return 0


def run() -> None:
    """The entry point of the process."""
    # Python would act on Ctrl-C only after a long BLAS or FLINT call. Every file that we write is
    # safe to abandon at any moment, so the signal may as well end the process.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELLING)
    try:
        status = main()
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has had enough
        os._exit(1)
    sys.exit(status)
