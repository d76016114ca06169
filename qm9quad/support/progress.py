"""Progress of long work, on standard error. The library is silent unless `shown` is set."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

shown: ContextVar[bool] = ContextVar("shown", default=False)

SECONDS_BEFORE_A_BAR = 1.0
SECONDS_BETWEEN_LOG_LINES = 15.0


def announce(message: str) -> None:
    """Print a line about the work, if progress is shown."""
    if shown.get():
        print(message, file=sys.stderr, flush=True)


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield the items. Slow work gets a progress bar on a terminal, or occasional log lines."""
    remaining, last = iter(items), time.monotonic()
    for done, item in enumerate(remaining, start=1):
        yield item
        waited = time.monotonic() - last
        if shown.get() and waited > SECONDS_BEFORE_A_BAR and sys.stderr.isatty():
            yield from _with_a_bar(remaining, description, done, total)
        elif waited > SECONDS_BETWEEN_LOG_LINES:
            announce(
                f"{description}: {done / total:.0%}" if total else f"{description}: part {done:,}"
            )
            last = time.monotonic()


def _with_a_bar(items: Iterator[T], description: str, done: int, total: int | None) -> Iterator[T]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    shown.set(False)  # one bar at a time
    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(description), total=total, completed=done)
            for item in items:
                yield item
                bar.advance(task)
    finally:
        shown.set(True)
