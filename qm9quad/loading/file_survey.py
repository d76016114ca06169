"""Which files of a folder or an archive hold its structures."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import IO

from ..errors import InputError, listing
from ..support.text import read_lines
from .archives import SIDE_FILES, members
from .charges import Origin, Statement
from .formats.detection import Kind, kind_of, start_of
from .formats.program_inputs import files_named_by

# What xtb, CREST and ORCA leave beside a structure. The earlier ones are wanted more.
BY_PRODUCTS = [
    re.compile(pattern)
    for pattern in (
        r"crest_conformers\.xyz|.*\.finalensemble\.xyz",
        r"crest_ensemble\.xyz|xtbopt\.(xyz|coord|sdf|mol|pdb)",
        r"crest_.*\.xyz|.*[._]trj\.xyz|.*\.globalminimum\.xyz|xtb\.trj|xtbopt\.log",
        r"xtb(topo|last|hess|scan)\..*|crest(opt|_\w+)\..*|coord\.original|scoord\.\d+",
    )
]


@dataclass(frozen=True)
class Survey:
    wanted: set[str]
    """The files' paths within the folder or archive."""
    beside: dict[str, tuple[Statement, ...]]
    """By folder: what its .CHRG and .UHF state."""


def member_name(name: str, top: Path) -> str:
    """A file's path within `top`, without the suffix of its compression."""
    rest = PurePath(name).relative_to(top if top.is_dir() else top.parent).as_posix()
    return rest if top.is_dir() else rest.partition("/")[2]


def surveyed(top: Path, glob: str | None, note: Callable[[str], None]) -> Survey:
    kinds: dict[str, Kind] = {}
    beside: dict[str, tuple[Statement, ...]] = defaultdict(tuple)
    named, unmatched = {}, []
    for name, stream in members(top):
        member = member_name(name, top)
        folder, base = posixpath.split(member)
        if base in SIDE_FILES:
            beside[folder] += side_statement(stream, name)
        elif glob and not (PurePath(member).match(glob) or _fits(member, glob)):
            unmatched.append(member)
        else:
            kinds[member] = kind_of(name, start := start_of(stream))
            for other in files_named_by(start) if kinds[member] == Kind.DECK else ():
                named[posixpath.join(folder, other)] = member
    if glob and not kinds:
        raise InputError(f"{top}: --glob {glob!r} matches none of {listing(unmatched)}; correct it")
    # Beside structure files, an output repeats one and a table holds their labels.
    best = min((kind.rank for kind in kinds.values()), default=0)
    found = [each for each, kind in kinds.items() if kind.rank == best < Kind.OTHER.rank]
    wanted = _without_by_products([each for each in found if each not in named])
    if others := [each for each in kinds if each not in wanted]:
        tables = ". --labels joins a table" * any(kinds[each] == Kind.TABLE for each in others)
        note(
            f"{top}: {len(others):,} file(s) were not read as structures: {listing(others, 6)}. "
            f"--glob chooses files{tables}"
        )
    return Survey(wanted, beside)


def _fits(member: str, glob: str) -> bool:
    return "**/" in glob and any(fnmatchcase(member, glob.replace("**/", x)) for x in ("", "*/"))


def _without_by_products(files: list[str]) -> set[str]:
    ranks, least = {}, defaultdict[str, int](lambda: len(BY_PRODUCTS))
    for file in files:
        folder, base = posixpath.split(file)
        matching = (rank for rank, each in enumerate(BY_PRODUCTS, 1) if each.fullmatch(base))
        ranks[file] = next(matching, 0)
        least[folder] = min(least[folder], ranks[file])
    return {file for file in files if ranks[file] == least[posixpath.dirname(file)]}


def side_statement(stream: IO[bytes], name: str) -> tuple[Statement, ...]:
    """xtb and CREST keep the charge in .CHRG, and the number of unpaired electrons in .UHF."""
    words = " ".join(read_lines(stream, name)).split()
    if not words or not re.fullmatch(r"[-+]?\d{1,3}", words[0]):
        raise InputError(f"{name} must start with a whole number; correct it, or remove it")
    if name.endswith(".CHRG"):
        return (Statement(Origin.SIDE_FILE, charge=int(words[0]), where=name),)
    return (Statement(Origin.SIDE_FILE, multiplicity=int(words[0]) + 1, where=name),)
