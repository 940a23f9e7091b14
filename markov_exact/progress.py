"""Progress bars on standard error, and long calls that Ctrl-C can leave.

An entry point opens `showing`; any loop below it reports through `task`, which costs nothing
when no bar is wanted.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")
_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def showing(enabled: bool) -> Iterator[None]:
    """Draw the tasks started inside this block."""
    if not enabled or _display.get() is not None:
        yield
        return
    from rich import progress
    from rich.console import Console

    display = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    token = _display.set(display)
    try:
        with display:
            display.console.show_cursor(True)  # a killed process must not leave it hidden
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
    bar = display.add_task(description, total=total, note="")
    try:
        yield lambda done, note: display.update(bar, completed=done, note=note)
    finally:
        display.remove_task(bar)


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
