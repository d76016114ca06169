"""The cache on disk. An entry appears by an atomic rename, so it is whole or absent.

An entry's name holds a `digest` of all that its content depends on, so it is never out of date.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from ..errors import InputError
from .files import atomic_write
from .progress import announce


def cache_folder() -> Path:
    """The folder that QM9QUAD_CACHE names, or else the platform's usual one."""
    chosen = os.environ.get("QM9QUAD_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("qm9quad")


def digest(*parts: object) -> str:
    """A cache key: a hash of the parts' `repr`, which must show their whole content."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@cache
def code_digest(*packages: str) -> str:
    """A hash of the source of these packages of qm9quad, for the keys of what they compute."""
    root = Path(__file__).parents[1]
    files = (file for package in packages for file in sorted((root / package).rglob("*.py")))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def cached(name: str, build: Callable[[Path], object]) -> Path:
    """The path of the entry with this name.

    If there is none, one process calls `build` with a path to write to, while the others wait.
    """
    path = cache_folder() / name
    if path.exists():
        with suppress(OSError):  # A cache may be shared read-only.
            path.touch()
        return path
    with locked_entry(path):
        for abandoned in path.parent.glob(f".partial-*-{path.name}"):
            abandoned.unlink()
        if not path.exists():
            with atomic_write(path) as temporary:
                build(temporary)
    return path


@contextmanager
def locked_entry(path: Path) -> Iterator[None]:
    """Keep other processes from writing this entry. If one is writing it, wait for that first."""
    lock = FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        announce(f"Waiting for another process; if none is running, delete {lock.lock_file}")
        lock.acquire()
    except OSError as error:
        raise InputError(
            f"{path.parent}: the cache cannot be written ({error.strerror}); "
            "set QM9QUAD_CACHE to a folder that can"
        ) from error
    try:
        yield
    finally:
        lock.release()


def trim_cache(folder: str, most_bytes: int) -> None:
    """Delete a cache subfolder's least recently used entries, until the rest fit."""
    with suppress(OSError):  # Another process may be trimming too.
        entries = [(path.stat(), path) for path in (cache_folder() / folder).glob("[!.]*")]
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            most_bytes -= status.st_size
            if most_bytes < 0:
                path.unlink()
