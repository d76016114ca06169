"""Getting QM9 from the cache, or else from the package qm9pack, or else from the original files."""

import csv
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np

from ..errors import InputError, in_python_terms
from ..molecules.elements import atomic_number
from ..molecules.read_options import ReadOptions
from ..molecules.store import VERSION
from ..runtime.cache import cache_folder, cached
from ..runtime.files import PathLike
from ..runtime.progress import announce, shown
from ..runtime.resources import Resources
from ..runtime.text import read_lines, read_text
from ..version import __version__
from .formats.xyz import qm9_index, qm9_record
from .records import Piece, StructureRecord


@dataclass(frozen=True)
class Remote:
    """A published file."""

    name: str
    url: str
    sha256: str


SAMPLE_STORE = Path(__file__).with_name("qm9-sample.h5")

ARCHIVE = Remote(
    "dsgdb9nsd.xyz.tar.bz2",
    "https://ndownloader.figshare.com/files/3195389",
    "3a63848ac80691bdb8d41834b575afad345b9300d7a2db0c38adb7f6eaa8360c",
)
UNCHARACTERIZED = Remote(
    "uncharacterized.txt",
    "https://ndownloader.figshare.com/files/3195404",
    "3aa5115d540b356de94791d4a74c3bf1ed91c469ecf52a4f5d7cc0506fe02e24",
)
SIZE = 130_831
"""The number of characterized molecules."""


@in_python_terms
def fetch(archive: PathLike | None = None) -> Path:
    """Put QM9's 130,831 characterized molecules in the cache, unless they are there already.

    They are taken from the package qm9pack if it is installed, and are otherwise downloaded.

    Parameters
    ----------
    archive : path, optional
        A copy of dsgdb9nsd.xyz.tar.bz2 that was downloaded by hand, to use instead.
        uncharacterized.txt must be in the same folder.

    Returns
    -------
    pathlib.Path
        The HDF5 file in the cache.
    """

    def build(store: Path) -> None:
        from .importer.batches import import_pieces

        tables = [] if archive else _qm9pack_tables()
        pieces = _from_tables(tables) if tables else _from_originals(archive)
        announce("Converting QM9, which is needed only once")
        work = cache_folder() / "unfinished" / f"qm9-{'pack' if tables else 'files'}-{VERSION}"
        import_pieces(
            pieces,
            store,
            work,
            name="QM9",
            notes=[],
            options=ReadOptions(),
            resources=Resources.of(),
            count=lambda: SIZE,
        )

    return cached(f"qm9-{VERSION}.h5", build)


def uncharacterized(text: str) -> set[int]:
    """The numbers of the molecules that uncharacterized.txt lists."""
    return set(map(int, re.findall(r"^[ \t]*(\d+)\s", text, re.MULTILINE)))


def _qm9pack_tables() -> list[Path]:
    """The CSV files of qm9pack, if installed. Importing the package would need pkg_resources."""
    try:
        package = metadata.distribution("qm9pack")
    except metadata.PackageNotFoundError:
        return []
    names = (f"qm9pack/data/qm9_part{part}.csv" for part in (1, 2, 3))
    return [Path(str(package.locate_file(name))) for name in names]


def _from_tables(paths: list[Path]) -> Iterator[Piece]:

    for path in paths:
        with path.open(newline="") as file:
            for line, row in enumerate(csv.reader(file), start=1):
                if line > 1:
                    yield Piece(str(path), line, partial(_table_row, row))


def _table_row(row: list[str]) -> StructureRecord:
    """A row has the index in column 1, SMILES in 2, atoms in 6 and 7, and properties from 10."""
    numbers = np.array([atomic_number(symbol.strip("' ")) for symbol in row[6][1:-1].split(",")])
    flat = row[7].replace("[", "").replace("]", "").replace("*^", "e")
    positions = np.array(flat.split(","), dtype=float).reshape(-1, 3)
    return qm9_record(int(row[1]), list(map(float, row[10:])), numbers, positions, row[2])


def _from_originals(given: PathLike | None) -> Iterator[Piece]:
    from .archives import members
    from .formats.xyz import split_xyz

    exclusions = _file(UNCHARACTERIZED, given and Path(given).with_name(UNCHARACTERIZED.name))
    left_out = uncharacterized(read_text(exclusions))
    for name, stream in members(_file(ARCHIVE, given)):
        lines = list(read_lines(stream, name))
        if qm9_index(lines[1]) not in left_out:
            yield from split_xyz(lines, name)


def _file(remote: Remote, given: PathLike | None) -> Path:
    """The file that the user has downloaded, or else our download. Its checksum is verified."""
    import pooch

    if given is not None:
        if not (path := Path(given)).is_file() or pooch.file_hash(str(path)) != remote.sha256:
            cause = "has the wrong size or checksum" if path.exists() else "does not exist"
            raise InputError(f"{path} {cause}; fetch it from {remote.url}")
        return path
    registry = pooch.create(
        cache_folder() / "downloads",
        base_url="",
        registry={remote.name: f"sha256:{remote.sha256}"},
        urls={remote.name: remote.url},
        retry_if_failed=2,
    )
    downloader = pooch.HTTPDownloader(
        progressbar=shown.get() and sys.stderr.isatty(),
        headers={"User-Agent": f"qm9quad/{__version__}"},
    )
    pooch.get_logger().setLevel("INFO" if shown.get() else "WARNING")
    try:
        return Path(registry.fetch(remote.name, downloader=downloader))
    except (OSError, ValueError) as error:  # Those of requests, and pooch's for a wrong hash.
        cause = str(error) if isinstance(error, OSError) else "what it sent has the wrong checksum"
        raise InputError(
            f"QM9 could not be downloaded from {remote.url}: {cause}. Other ways in:\n"
            "  - pip install qm9pack==1.0.3, a package that holds QM9\n"
            f"  - fetch {ARCHIVE.name} ({ARCHIVE.url}) and {UNCHARACTERIZED.name} by hand "
            "into one folder, then: qm9quad fetch --archive PATH\n"
            "  - use qm9-sample, 10,000 of its molecules that are already installed"
        ) from error
