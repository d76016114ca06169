"""Progress of long work, on standard error. The library is silent unless `shown` is set."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from datetime import timedelta
from typing import TypeVar

T = TypeVar("T")

shown: ContextVar[bool] = ContextVar("shown", default=False)

SECONDS_BEFORE_A_BAR = 1.0
SECONDS_BETWEEN_LOG_LINES = 15.0


def announce(message: str) -> None:
    """Print a line about the work, if progress is shown."""
    if shown.get():
        print(message, file=sys.stderr, flush=True)


def track(
    items: Iterable[T],
    description: str,
    total: int | Callable[[], int | None] | None = None,
    position: Callable[[T], int] | None = None,
) -> Iterator[T]:
    """Yield the items. Slow work gets a progress bar on a terminal, or occasional log lines.

    Both show a count and, if the `total` is known, the time left. A `total` that is a function is
    called only once the work has proved slow. `position` says how much is done with an item; the
    default is the number of items so far.
    """
    steps = ((item, position(item) if position else at) for at, item in enumerate(items, start=1))
    start = last = time.monotonic()
    for item, done in steps:
        yield item
        has_bar, now = sys.stderr.isatty(), time.monotonic()
        patience = SECONDS_BEFORE_A_BAR if has_bar else SECONDS_BETWEEN_LOG_LINES
        if not shown.get() or now - last <= patience:
            continue
        total = total() if callable(total) else total
        if has_bar:
            yield from _with_a_bar(steps, description, done, total)
        elif not total:
            announce(f"{description}: {done:,}")
        elif done < total:
            left = timedelta(seconds=round((now - start) * (total - done) / max(done, 1)))
            announce(f"{description}: {done:,} of {total:,}, about {left} left")
        last = time.monotonic()


def _with_a_bar(
    steps: Iterator[tuple[T, int]], description: str, done: int, total: int | None
) -> Iterator[T]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=3600,  # A calculation may take far longer than the default of 30 s.
    )
    shown.set(False)  # one bar at a time
    try:
        with bar:
            task = bar.add_task(escape(description), total=total, completed=done)
            for item, reached in steps:
                yield item
                bar.update(task, completed=reached)
    finally:
        shown.set(True)
