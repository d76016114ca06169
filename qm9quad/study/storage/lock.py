"""The lock that lets only one command at a time write in a selection folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ...errors import InputError

LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, or refuse at once. The thread that holds it may take it again."""
    lock = FileLock(folder.resolve() / LOCK, blocking=False, is_singleton=True)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another compute, extend, select or jobs is writing in {folder}; wait for it, or "
            f"stop it. If none is running, delete {folder / LOCK}"
        ) from None
    try:
        if lock.lock_counter == 1:
            _delete_partial_files(folder)
        yield
    finally:
        lock.release()


def _delete_partial_files(folder: Path) -> None:
    """Delete what an interrupted writer left. Reports and plots are written without the lock."""
    for pattern in (".partial-*", "jobs/.partial-*"):
        for partial in folder.glob(pattern):
            if not partial.name.endswith((".html", ".png")):
                partial.unlink(missing_ok=True)
