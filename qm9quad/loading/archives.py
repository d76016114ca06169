"""The files in a folder or an archive, as streams. Nothing is ever unpacked to disk by name."""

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
from pathlib import Path, PurePath
from typing import IO, Any

from ..errors import InputError

MOST_EXPANSION = 200
ALWAYS_ALLOWED = 64 * 2**20
DEEPEST_NESTING = 4
BUFFER = 2**16
"""How far a reader can peek."""

DECOMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
SHORT_FORMS = {".tgz": ".tar.gz", ".tbz2": ".tar.bz2", ".tbz": ".tar.bz2", ".txz": ".tar.xz"}
DAMAGE = (EOFError, OSError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)

SIDE_FILES = (".CHRG", ".UHF")

Member = tuple[str, IO[bytes]]


def files_in(path: Path) -> list[Path]:
    """The file itself, or a folder's files with numbers in their natural order."""
    if not path.is_dir():
        return [path]
    found = [
        Path(root, name) for root, _, names in os.walk(path, followlinks=True) for name in names
    ]
    shown = [file for file in found if not _hidden(str(file.relative_to(path)))]
    return sorted(shown, key=lambda file: _natural(str(file)))


def holds_several(path: Path) -> bool:
    return path.is_dir() or bool({".tar", ".zip", *SHORT_FORMS} & set(path.suffixes))


def members(path: Path) -> Iterator[Member]:
    for file in files_in(path):
        with file.open("rb", buffering=BUFFER) as stream:
            allowed = max(MOST_EXPANSION * file.stat().st_size, ALWAYS_ALLOWED)
            yield from _opened(str(file), stream, str(file), allowed, [0] * DEEPEST_NESTING)


def _opened(
    name: str, stream: IO[bytes], top: str, allowed: int, spent: list[int], depth: int = 0
) -> Iterator[Member]:
    stem, suffix = os.path.splitext(name)
    if suffix.lower() in SHORT_FORMS:
        stem, suffix = os.path.splitext(stem + SHORT_FORMS[suffix.lower()])
    suffix = suffix.lower()
    if suffix not in (".zip", ".tar", *DECOMPRESSORS):
        yield name, stream
        return
    if depth == DEEPEST_NESTING:
        raise InputError(f"{name}: archives are nested too deeply; unpack the outer ones")
    try:
        if suffix in DECOMPRESSORS:
            inside: Iterator[Member] = iter([(stem, DECOMPRESSORS[suffix](stream))])
        else:
            inside = (_zipped if suffix == ".zip" else _tarred)(name, stream)
        for inner, raw in inside:
            metered = io.BufferedReader(_Metered(raw, top, allowed, spent, depth), BUFFER)
            yield from _opened(inner, metered, top, allowed, spent, depth + 1)
    except (*DAMAGE, RuntimeError) as error:  # zipfile's word for a password or unknown method
        raise _damaged(top, error) from error


def _zipped(name: str, stream: IO[bytes]) -> Iterator[Member]:
    with zipfile.ZipFile(stream if stream.seekable() else io.BytesIO(stream.read())) as archive:
        for entry in sorted(archive.infolist(), key=lambda entry: _natural(entry.filename)):
            if not entry.is_dir() and not _hidden(entry.filename):
                with archive.open(entry) as member:
                    yield f"{name}/{entry.filename}", member


def _tarred(name: str, stream: IO[bytes]) -> Iterator[Member]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        while (entry := archive.next()) is not None:
            archive.members.clear()  # type: ignore[attr-defined]  # it would keep every header
            if entry.issym() or entry.islnk():
                raise InputError(f"{name}/{entry.name} is a link; pack the files themselves")
            member = archive.extractfile(entry) if entry.isfile() else None
            if member is not None and not _hidden(entry.name):
                yield f"{name}/{entry.name}", member
        # A tar file that is cut between members raises nothing, but it lacks its end marker.
        if archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE:
            raise EOFError("it ends early")
        while stream.read(2**16):  # a compressed stream's checksum comes last
            pass


class _Metered(io.RawIOBase):
    """Counts the bytes that come out of an archive at one depth, and stops at the limit."""

    def __init__(
        self, raw: IO[bytes], top: str, allowed: int, spent: list[int], depth: int
    ) -> None:
        self.raw, self.top, self.allowed, self.spent, self.depth = raw, top, allowed, spent, depth

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self.raw.read(len(buffer))
        except DAMAGE as error:
            raise _damaged(self.top, error) from error
        self.spent[self.depth] += len(data)
        if self.spent[self.depth] > self.allowed:
            raise InputError(
                f"{self.top} expands to over {MOST_EXPANSION} times its size, which is the limit; "
                "if it is sound, unpack it yourself"
            )
        buffer[: len(data)] = data
        return len(data)


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name}: the archive is damaged or cut short ({error}); get it again")


def _hidden(name: str) -> bool:
    parts = set(PurePath(name).parts) - {"..", *SIDE_FILES}
    return any(part.startswith((".", "__MACOSX")) for part in parts)


def _natural(name: str) -> list[Any]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name))]
