"""The cache on disk. Each entry ends with a CRC-32 checksum, and is rebuilt if that is wrong."""

import hashlib
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from ..errors import InputError, warn
from .files import atomic_write
from .locks import LockHeldError, exclusive_lock

CHECKSUM_BYTES = 4
BLOCK_BYTES = 2**17


class Checksum:
    """The CRC-32 of the bytes that have been added so far."""

    def __init__(self) -> None:
        self._value = 0

    def add(self, data: bytes | memoryview) -> None:
        self._value = zlib.crc32(data, self._value)

    def __bytes__(self) -> bytes:
        return self._value.to_bytes(CHECKSUM_BYTES)


def cache_folder() -> Path:
    """The folder that QM9QUAD_CACHE names, or else the platform's usual one."""
    chosen = os.environ.get("QM9QUAD_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("qm9quad")


def digest(*parts: object) -> str:
    """A cache key: a hash of the parts' `repr`, which must show their whole content."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def cached(name: str, build: Callable[[Path], object]) -> Path:
    """The path of the intact entry with this name.

    If there is none, one process calls `build` with a path to write to, while the others wait.
    `build` may return the `Checksum` of what it wrote, which saves reading a large entry back.
    """
    path = cache_folder() / name
    if is_intact(path):
        with suppress(OSError):  # a cache may be shared read-only
            path.touch()
        return path
    with _building(path):
        if not is_intact(path):
            if path.exists():
                warn(f"the cache entry {path} is damaged; rebuilding it")
            with atomic_write(path, durable=False) as temporary:
                _append_checksum(temporary, build(temporary))
    return path


@contextmanager
def _building(path: Path) -> Iterator[None]:
    """Wait until no other process is building this entry, and remove what killed ones left."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(exclusive_lock(path.with_name(f".{path.name}.lock"), wait=True))
        except LockHeldError:
            # The holder may have died on another machine. Building without the lock is safe,
            # since an entry appears by an atomic rename; at worst the work is done twice.
            pass
        except OSError as error:
            raise InputError(
                f"{path.parent}: the cache cannot be written ({error.strerror}); "
                "set QM9QUAD_CACHE to a folder that can"
            ) from error
        else:
            for abandoned in path.parent.glob(f".partial-*-{path.name}"):
                abandoned.unlink(missing_ok=True)
        yield


@contextmanager
def writing_entry(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write an entry to, then append its checksum and rename it."""
    with atomic_write(path, durable=False) as temporary:
        yield temporary
        _append_checksum(temporary)


def _append_checksum(path: Path, known: object = None) -> None:
    checksum = bytes(known) if isinstance(known, Checksum) else _checksum(path, path.stat().st_size)
    with path.open("ab") as file:
        file.write(checksum)


def is_intact(path: Path) -> bool:
    """Whether the entry exists and its checksum matches its content."""
    try:
        size = path.stat().st_size - CHECKSUM_BYTES
        with path.open("rb") as file:
            file.seek(size)
            return size > 0 and file.read() == _checksum(path, size)
    except OSError:
        return False


def _checksum(path: Path, size: int) -> bytes:
    """The CRC-32 of the file's first `size` bytes."""
    checksum = Checksum()
    with path.open("rb") as file:
        for start in range(0, size, BLOCK_BYTES):
            checksum.add(file.read(min(BLOCK_BYTES, size - start)))
    return bytes(checksum)


def trim_cache(folder: str, most_bytes: int) -> None:
    """Delete a cache subfolder's least recently used entries, until the rest fit."""
    with suppress(OSError):  # another process may be trimming too
        entries = [(path.stat(), path) for path in (cache_folder() / folder).glob("[!.]*")]
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            most_bytes -= status.st_size
            if most_bytes < 0:
                path.unlink()
