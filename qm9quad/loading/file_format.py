"""What a module in `formats/` declares about its format, and what its reader is given."""

import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from pathlib import Path, PurePath
from typing import IO, TypeVar

from ..errors import InputError
from ..molecules.read_options import ReadOptions
from ..runtime.extras import quietly
from ..runtime.text import encoding_of, read_lines
from .records import Piece, Topology

Item = TypeVar("Item")
Note = Callable[[str], None]
"""Takes a message for the user. It is stored with the data set and shown at every load."""


class Match(IntEnum):
    """How strong the evidence is that a file has a format. The strongest match reads the file."""

    NONE = 0
    LAST_RESORT = 1
    """Worth trying if the user named this very file, but not for a file found in a folder."""
    NAME = 2
    """A library associates the file's name with the format."""
    LOOSE_CONTENT = 3
    """The text fits, but so could that of another format."""
    CONTENT = 4
    """The text has the format's layout."""
    SUFFIX = 5
    """The suffix is one of `Format.suffixes`."""
    SIGNATURE = 6
    """The file has a mark that identifies the format whatever its suffix."""


class Role(Enum):
    """What a format is for, which decides the files that are read of a folder."""

    STRUCTURES = auto()
    TRAJECTORY = auto()
    """Structures that are read even beside the output of the run that made them."""
    PROGRAM_OUTPUT = auto()
    """A finished job, which stands for its input and by-products."""
    TABLE = auto()
    """Read only if there is nothing else, since beside structures it holds their labels."""


@dataclass(frozen=True)
class FileStart:
    """A file's name and the beginning of its text, from which its format is detected."""

    name: str
    """The path. A compressed file has lost its last suffix, so `a.xyz.gz` is `a.xyz`."""
    text: str
    """The first 64 KiB, decoded, with Unix line endings."""

    @property
    def base_name(self) -> str:
        return PurePath(self.name).name

    @property
    def suffix(self) -> str:
        """The last suffix, in lower case and with its dot."""
        return PurePath(self.name).suffix.lower()


@dataclass(frozen=True)
class InputFile(FileStart):
    """An open file, as a format's reader receives it. It may be a member of an archive."""

    stream: IO[bytes]
    options: ReadOptions
    note: Note
    read_other: Callable[[Path, ReadOptions], Iterator[Piece]]
    """Reads a file that this one refers to, such as its topology, in whatever format that has."""
    is_alone: bool = True
    """Whether the user named this file, and not a folder or an archive that contains it."""
    topologies: dict[object, Topology] = field(default_factory=dict)
    """That of the frame before, by whatever names its atoms."""

    def lines(self) -> Iterator[str]:
        """The lines without their endings, in whatever encoding the file was saved."""
        return read_lines(self.stream, self.name, self.note)

    @contextmanager
    def temporary_copy(self) -> Iterator[Path]:
        """A copy on disk with a similar name, for libraries that cannot read a stream."""
        # A path from an archive is untrusted, so only harmless characters of the name are kept.
        name = "".join(each for each in self.base_name if each.isalnum() or each in "._")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"copy_{name}")
            with path.open("wb") as copy:
                shutil.copyfileobj(self.stream, copy)
            yield path


@dataclass(frozen=True, kw_only=True)
class Format:
    """The declaration of a structure format."""

    description: str
    """The format's name as users know it, for messages."""
    read: Callable[[InputFile], Iterator[Piece]]
    """Splits a file into pieces of one structure each. A piece names the parser of its content."""
    suffixes: tuple[str, ...] = ()
    """The suffixes, in lower case, that mean this format."""
    detect: Callable[[FileStart], Match] | None = None
    """Recognizes files whose suffix does not tell."""
    role: Role = Role.STRUCTURES
    options: tuple[str, ...] = ("length_unit",)
    """Which of `FORMAT_SPECIFIC_OPTIONS` apply. The others are refused."""
    side_files: Callable[[Path], list[Path]] | None = None
    """The other files that belong to a file. In a folder they are no structures of their own.

    A change to one renews the cache entry. For that, this is asked about every path, of whatever
    format, so it must look at the name first.
    """


CONVERT = "convert it to XYZ or SDF, as with Open Babel's `obabel FILE -O set.sdf`"
"""The remedy for a file in a format that is not read."""

FORMAT_SPECIFIC_OPTIONS = {
    "embed": "SDF records, SMILES and RDKit molecules",
    "length_unit": "files with coordinates",
    "parent": "SDF records, SMILES and RDKit molecules",
    "topology": "trajectories",
    "types": "formats that number their atom types, such as LAMMPS'",
}
"""The reading options that only some formats use, and what each applies to."""


def refuse_unused_options(options: ReadOptions, used: Collection[str], dataset: str) -> None:
    """Raise InputError if a format-specific option was given that is not among those `used`."""
    for name in options.given():
        if name in FORMAT_SPECIFIC_OPTIONS and name not in used:
            raise InputError(
                f"--{name.replace('_', '-')} applies to {FORMAT_SPECIFIC_OPTIONS[name]}, and not "
                f"to {dataset}; leave it out"
            )


def decoded(data: bytes) -> str:
    """Text that is good enough for detection: bytes that cannot be decoded are replaced."""
    text = data.decode(encoding_of(data), "replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def quiet(items: Iterator[Item]) -> Iterator[Item]:
    """Hide the warnings of a library's reader, but not those of the code that takes its items."""
    while True:
        with quietly():
            item = next(items, None)
        if item is None:
            return
        yield item
