"""Progress bars on standard error, and long calls that Ctrl-C can leave.

An entry point opens `showing`; any loop below it reports through `task`, which costs nothing
when no bar is wanted.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")
_SHOWN_AFTER = 0.3  # seconds; shorter tasks would only flicker
_LOG_EVERY = 10.0


@dataclass(eq=False)
class _Task:
    description: str
    total: float | None
    done: float = 0.0
    note: str = ""
    start: float = field(default_factory=time.monotonic)


class _Display:
    """The tasks under way, outermost first. Loops only write here, and a thread draws."""

    def __init__(self, terminal: bool) -> None:
        self.tasks: list[_Task] = []
        self._terminal, self._logged = terminal, -_LOG_EVERY

    def bars(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        grid = Table.grid(padding=(0, 1))
        for item in list(self.tasks):
            if (age := time.monotonic() - item.start) > _SHOWN_AFTER:
                bar = ProgressBar(item.total, item.done, width=30)
                grid.add_row(item.description, bar, f"{age:.0f} s", item.note)
        return grid

    def log(self) -> None:
        """Where bars cannot be redrawn, as in a log file, write a line now and then."""
        if not self._terminal and time.monotonic() - self._logged > _LOG_EVERY:
            self._logged = time.monotonic()
            parts = (f"{item.description} {item.note}".strip() for item in self.tasks)
            print("; ".join(parts), file=sys.stderr, flush=True)


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def showing(enabled: bool) -> Iterator[None]:
    """Show the tasks started inside this block."""
    if not enabled or _display.get() is not None:
        yield
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    display = _Display(console.is_terminal or console.is_jupyter)
    token = _display.set(display)
    try:
        with Live(
            console=console, get_renderable=display.bars, transient=True, redirect_stdout=False
        ):
            console.show_cursor(True)  # a killed process must not leave it hidden
            yield
    finally:
        _display.reset(token)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float, str], None]]:
    """A bar for one loop. Call the yielded function with the amount done and a short note."""
    display = _display.get()
    if display is None:
        yield lambda done, note: None
        return

    def report(done: float, note: str) -> None:
        item.done, item.note = done, note
        display.log()

    display.tasks.append(item := _Task(description, total))
    display.log()
    try:
        yield report
    finally:
        display.tasks.remove(item)


def interruptible(call: Callable[[], T]) -> T:
    """Run compiled code that releases the GIL on a thread, so that Ctrl-C returns at once."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not outcome.done():
        wait([outcome], timeout=0.1)
    return outcome.result()
