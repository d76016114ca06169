"""Locks between processes, which also work on file systems that have no locks of their own.

Some cluster file systems (Lustre mounted with `noflock`, NFS without its lock daemon) refuse the
operating system's locks. There, a lock is a marker file that only one process can create.
"""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

if TYPE_CHECKING:
    import sqlite3

LOCKS_UNSUPPORTED = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP}
SECONDS_TO_WAIT_FOR_A_MARKER = 60.0
"""A job that was killed on another machine leaves its marker, so waiting for one must end."""


class LockHeldError(Exception):
    """Another process holds the lock.

    `remedy` is text to append to a message for the user. It is empty for the operating system's
    locks, which end with their process, and otherwise names the marker file to delete.
    """

    def __init__(self, marker: Path | None = None) -> None:
        super().__init__("another process holds the lock")
        self.remedy = f". If none is running, delete {marker}" if marker else ""


def is_locked(path: Path) -> bool:
    """Whether a process holds a BSD lock on the file, as the `flock` command takes one."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def supports_locks(folder: Path) -> bool:
    """Whether the folder's file system grants both BSD (`flock`) and POSIX (`fcntl`) locks."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".lock-probe-") as probe:
        try:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(probe, fcntl.LOCK_UN)
        except OSError as error:
            if error.errno in LOCKS_UNSUPPORTED:
                return False
            raise
    return True


@contextmanager
def exclusive_lock(path: Path, *, wait: bool, remove: bool = False) -> Iterator[None]:
    """Hold the lock that `path` names, in a folder that exists. The lock is not re-entrant.

    If another process holds it, raise `LockHeldError`, or with `wait`, wait for it. Waiting for a
    marker file ends in that error after a minute. `remove` deletes the lock file afterwards.
    """
    marker = None if supports_locks(path.parent) else path.with_name(f"{path.name}.held")
    lock: BaseFileLock
    if marker:
        lock, patience = SoftFileLock(marker), SECONDS_TO_WAIT_FOR_A_MARKER
    else:
        lock, patience = FileLock(path), -1  # for as long as it takes
    timeout = patience if wait else 0
    try:
        lock.acquire(timeout=timeout)
        # If the previous holder has just deleted the file, this lock on it excludes nobody.
        while not marker and not path.exists():
            lock.release()
            lock.acquire(timeout=timeout)
    except Timeout:
        raise LockHeldError(marker) from None
    try:
        yield
    finally:
        if remove and not marker:
            with suppress(OSError):
                path.unlink()
        lock.release()


def connect_sqlite(path: Path, timeout: float) -> "sqlite3.Connection":
    """Open a database for writing. Without file locks, SQLite uses its own kind of marker."""
    import sqlite3

    if supports_locks(path.parent):
        return sqlite3.connect(path, timeout=timeout)
    uri = f"{path.absolute().as_uri()}?vfs=unix-dotfile"
    return sqlite3.connect(uri, timeout=timeout, uri=True)
