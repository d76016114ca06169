"""One lock a folder, held by whatever writes there."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...errors import InputError

LOCK = ".lock"
_mine = threading.local()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """A thread may take it again. Taking it clears away what a killed writer left."""
    path, held = folder.resolve() / LOCK, vars(_mine).setdefault("held", set())
    if path in held:
        yield
        return
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
        if not path.exists():  # its last holder has just removed it, so take the new one
            lock.release()
            lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another compute, extend, select or jobs is writing in {folder}; wait for it, or stop "
            "it"
        ) from None
    held.add(path)
    try:
        for pattern in (".partial-*", "jobs/.partial-*"):
            for abandoned in folder.glob(pattern):
                if not abandoned.name.endswith((".html", ".png")):  # reports need no lock
                    abandoned.unlink(missing_ok=True)
        yield
    finally:
        held.remove(path)
        with suppress(OSError):
            path.unlink()
        lock.release()
