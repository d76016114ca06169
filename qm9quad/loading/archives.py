"""The files in a folder or an archive, as streams.

Nothing is unpacked to disk under a name that an archive gives, and an archive may expand only so
far, so a malicious archive can neither overwrite files nor fill the disk.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO, TYPE_CHECKING, cast

from ..errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

MAX_EXPANSION = 200
"""An archive may expand to this multiple of its size, or to `ALWAYS_ALLOWED_BYTES` if more."""
ALWAYS_ALLOWED_BYTES = 64 * 2**20
MAX_NESTING = 4
BUFFER_BYTES = 2**16
"""The size of each stream's buffer, which is how far format detection can look ahead."""

DECOMPRESSORS: dict[str, Callable[[IO[bytes]], object]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
SHORT_SUFFIXES = {".tgz": ".tar.gz", ".tbz2": ".tar.bz2", ".tbz": ".tar.bz2", ".txz": ".tar.xz"}
DAMAGE_ERRORS = (
    EOFError,
    OSError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)

XTB_STATE_FILES = (".CHRG", ".UHF")
"""The hidden files in which xtb and CREST keep the charge and the number of unpaired electrons."""

Member = tuple[str, IO[bytes]]
"""A file's name and its open stream, which is valid until the next member is asked for."""


@dataclass
class _Budget:
    """How many bytes may come out of one file on disk, and how many have at each depth."""

    file: str
    allowed: int
    used: list[int] = field(default_factory=lambda: [0] * MAX_NESTING)


def files_in(path: Path) -> list[Path]:
    """The file itself, or a folder's visible files in natural order (m2 before m10)."""
    if not path.is_dir():
        return [path]
    found = [
        Path(root, name) for root, _, names in os.walk(path, followlinks=True) for name in names
    ]
    visible = [file for file in found if not _is_hidden(str(file.relative_to(path)))]
    return sorted(visible, key=lambda file: _natural_order(str(file)))


def dataset_files(path: Path) -> list[Path]:
    """The `files_in` a data set, without those of selections that were saved inside its folder."""
    files = files_in(path)
    studies = {file.parent for file in files if file.name == "selection.h5"} - {path}
    return [file for file in files if not studies or studies.isdisjoint(file.parents)]


def holds_several(path: Path) -> bool:
    """Whether the path is a folder or an archive, and not one plain or compressed file."""
    return path.is_dir() or bool({".tar", ".zip", *SHORT_SUFFIXES} & set(path.suffixes))


def members(path: Path) -> Iterator[Member]:
    """Every file at or below the path, with archives opened and compression undone."""
    for file in dataset_files(path):
        with file.open("rb", buffering=BUFFER_BYTES) as stream:
            allowed = max(MAX_EXPANSION * file.stat().st_size, ALWAYS_ALLOWED_BYTES)
            yield from _unpack(str(file), stream, _Budget(str(file), allowed))


def _unpack(name: str, stream: IO[bytes], budget: _Budget, depth: int = 0) -> Iterator[Member]:
    stem, suffix = os.path.splitext(name)
    if suffix.lower() in SHORT_SUFFIXES:
        stem, suffix = os.path.splitext(stem + SHORT_SUFFIXES[suffix.lower()])
    suffix = suffix.lower()
    if suffix not in (".zip", ".tar", *DECOMPRESSORS):
        yield name, stream
        return
    if depth == MAX_NESTING:
        raise InputError(f"{name}: archives are nested too deeply; unpack the outer ones")
    try:
        if suffix == ".zip":
            contents = _zip_members(name, stream)
        elif suffix == ".tar":
            contents = _tar_members(name, stream)
        else:
            contents = iter([(stem, cast(IO[bytes], DECOMPRESSORS[suffix](stream)))])
        for inner_name, inner in contents:
            limited = io.BufferedReader(_LimitedStream(inner, budget, depth), BUFFER_BYTES)
            yield from _unpack(inner_name, limited, budget, depth + 1)
    # zipfile raises RuntimeError for a password or an unknown compression method.
    except (*DAMAGE_ERRORS, RuntimeError) as error:
        raise _damage_error(budget.file, error) from error


def _zip_members(name: str, stream: IO[bytes]) -> Iterator[Member]:
    with zipfile.ZipFile(stream if stream.seekable() else io.BytesIO(stream.read())) as archive:
        for entry in sorted(archive.infolist(), key=lambda entry: _natural_order(entry.filename)):
            if not entry.is_dir() and not _is_hidden(entry.filename):
                with archive.open(entry) as member:
                    yield f"{name}/{entry.filename}", member


def _tar_members(name: str, stream: IO[bytes]) -> Iterator[Member]:
    end = 0
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for entry in archive:
            end = entry.offset_data + entry.size + -entry.size % tarfile.BLOCKSIZE
            if entry.issym() or entry.islnk():
                raise InputError(f"{name}/{entry.name} is a link; pack the files themselves")
            member = archive.extractfile(entry) if entry.isfile() else None
            if member is not None and not _is_hidden(entry.name):
                yield f"{name}/{entry.name}", member
    while stream.read(BUFFER_BYTES):  # Read on, since a compressed stream ends in a checksum.
        pass
    # A tar file that is cut between members raises nothing, but it lacks its end marker.
    if stream.tell() < end + 2 * tarfile.BLOCKSIZE:
        raise EOFError("it ends early")


class _LimitedStream(io.RawIOBase):
    """A stream out of an archive, which raises InputError once it exceeds the budget."""

    def __init__(self, stream: IO[bytes], budget: _Budget, depth: int) -> None:
        self.stream, self.budget, self.depth, self.position = stream, budget, depth, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        target = memoryview(buffer)
        try:
            data = self.stream.read(len(target))
        except DAMAGE_ERRORS as error:
            raise _damage_error(self.budget.file, error) from error
        self.budget.used[self.depth] += len(data)
        if self.budget.used[self.depth] > self.budget.allowed:
            raise InputError(
                f"{self.budget.file} expands to over {MAX_EXPANSION} times its size, which is the "
                "limit; if you trust it, unpack it yourself"
            )
        target[: len(data)] = data
        self.position += len(data)
        return len(data)


def _damage_error(name: str, error: Exception) -> InputError:
    return InputError(f"{name}: the archive is damaged or cut short ({error}); get it again")


def _is_hidden(name: str) -> bool:
    parts = set(PurePath(name).parts) - {"..", *XTB_STATE_FILES}
    return any(part.startswith((".", "__MACOSX")) for part in parts)


def _natural_order(name: str) -> list[int | str]:
    """A sort key that compares runs of digits as numbers."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]
