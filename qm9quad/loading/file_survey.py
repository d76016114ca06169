"""Deciding which files of a folder or an archive hold its structures."""

import hashlib
import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import IO

from ..errors import InputError, listing
from ..molecules.read_options import ReadOptions
from ..runtime.text import read_lines
from .archives import XTB_STATE_FILES, members
from .charges import Origin, Statement
from .file_format import Format, Note, Role
from .format_registry import format_of, start_of

BY_PRODUCTS = [
    re.compile(pattern)
    for pattern in (
        r"crest_conformers\.xyz|.*\.finalensemble\.xyz",
        r"crest_ensemble\.xyz|xtbopt\.(xyz|coord|sdf|mol|pdb)",
        r"crest_.*\.xyz|.*[._]trj\.xyz|.*\.globalminimum\.xyz|xtb\.trj|xtbopt\.log",
        r"xtb(topo|last|hess|scan)\..*|crest(opt|_\w+)\..*|coord\.original|scoord\.\d+",
    )
]
"""The files that xtb, CREST and ORCA leave beside a structure, the most useful kind first."""


@dataclass(frozen=True)
class Survey:
    """What to read of a folder or an archive. Paths are relative to it."""

    formats: dict[str, Format]
    """The files to read, with the format of each."""
    statements: dict[str, tuple[Statement, ...]]
    """For each subfolder, the charge and spin in its .CHRG and .UHF files."""


def member_name(name: str, top: Path) -> str:
    """A file's path within the folder or archive `top`, without the suffix of its compression."""
    if top.is_dir():
        return PurePath(name).relative_to(top).as_posix()
    return PurePath(name).relative_to(top.parent).as_posix().partition("/")[2]


def survey_folder(top: Path, options: ReadOptions, note: Note) -> Survey:
    """Detect the format of every file that matches --glob, and choose those to read."""
    glob, repeated = options.glob, set()
    detected: dict[str, Format | None] = {}
    statements: dict[str, tuple[Statement, ...]] = defaultdict(tuple)
    companions: list[str] = []
    unmatched = []
    for name, stream in members(top):
        member = member_name(name, top)
        folder, base_name = posixpath.split(member)
        if base_name in XTB_STATE_FILES:
            statements[folder] += (xtb_statement(stream, name),)
        elif glob and not _matches_glob(member, glob):
            unmatched.append(member)
        elif member in detected:
            repeated.add(member)
        elif os.path.abspath(name) != options.topology:
            start = start_of(name, stream)
            file_format = detected[member] = format_of(start, is_alone=False)
            if file_format and file_format.companions:
                companions += (posixpath.join(folder, x) for x in file_format.companions(start))
    if glob and not detected:
        raise InputError(f"{top}: --glob {glob!r} matches none of {listing(unmatched)}; correct it")

    readable = {member: each for member, each in detected.items() if each}
    first_role = min((each.role for each in readable.values()), default=None)
    candidates = {member for member, each in readable.items() if each.role == first_role}
    belonging = _matching(set(detected), companions)
    wanted = _without_by_products(candidates - belonging)
    if repeated := repeated & wanted:
        _check_copies(top, repeated)
        note(f"{top}: {listing(sorted(repeated))} also has a compressed copy, and was read once")
    if others := [
        member for member in detected if member not in wanted and member not in belonging
    ]:
        advice = "--glob chooses files"
        if any(readable[each].role == Role.TABLE for each in others if each in readable):
            advice += ". --labels joins a table"
        note(
            f"{top}: {len(others):,} file(s) were not read as structures: {listing(others, 6)}. "
            f"{advice}"
        )
    return Survey({member: readable[member] for member in readable if member in wanted}, statements)


def _check_copies(top: Path, repeated: Collection[str]) -> None:
    """Refuse a plain and a compressed file that have one name and different contents."""
    digests: dict[str, bytes] = {}
    for name, stream in members(top):
        if (member := member_name(name, top)) in repeated:
            content = hashlib.sha256()
            while block := stream.read(2**20):
                content.update(block)
            if digests.setdefault(member, content.digest()) != content.digest():
                raise InputError(f"{name} and its compressed copy differ; remove or rename one")


def _matches_glob(member: str, glob: str) -> bool:
    if PurePath(member).match(glob):
        return True
    # Before Python 3.13, `match` does not let ** stand for any number of folders.
    return "**/" in glob and any(fnmatchcase(member, glob.replace("**/", x)) for x in ("", "*/"))


def _matching(files: set[str], patterns: list[str]) -> set[str]:
    """The files that match any of the patterns, in which only * is special."""
    found = files.intersection(patterns)
    by_folder = defaultdict(list)
    for file in files:
        by_folder[posixpath.dirname(file)].append(file)
    for pattern in {each for each in patterns if "*" in each}:
        expression = re.compile(".*".join(map(re.escape, pattern.split("*"))))
        folder = posixpath.dirname(pattern)
        found.update(filter(expression.fullmatch, files if "*" in folder else by_folder[folder]))
    return found


def _without_by_products(files: Collection[str]) -> set[str]:
    """Of each folder, the ordinary files, or if there are none its most useful by-products."""
    ranks: dict[str, int] = {}
    best_rank = defaultdict[str, int](lambda: len(BY_PRODUCTS))
    for file in files:
        folder, base_name = posixpath.split(file)
        matching = (rank for rank, each in enumerate(BY_PRODUCTS, 1) if each.fullmatch(base_name))
        ranks[file] = next(matching, 0)
        best_rank[folder] = min(best_rank[folder], ranks[file])
    return {file for file in files if ranks[file] == best_rank[posixpath.dirname(file)]}


def xtb_statement(stream: IO[bytes], name: str) -> Statement:
    """The charge in a .CHRG file, or the multiplicity from the unpaired electrons in .UHF."""
    words = " ".join(read_lines(stream, name)).split()
    if not words or not re.fullmatch(r"[-+]?\d{1,3}", words[0]):
        raise InputError(f"{name} must start with a whole number; correct it, or remove it")
    if name.endswith(".CHRG"):
        return Statement(Origin.SIDE_FILE, charge=int(words[0]), where=name)
    return Statement(Origin.SIDE_FILE, multiplicity=int(words[0]) + 1, where=name)
