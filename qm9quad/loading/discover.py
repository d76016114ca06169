"""Deciding which files of a path hold its structures, and in which format, and reading them."""

import hashlib
import os
import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from io import BufferedReader, BytesIO
from pathlib import Path, PurePath
from typing import IO, cast

from ..errors import InputError, listing
from ..molecules.read_options import ReadOptions
from ..runtime.text import read_lines
from .archives import XTB_STATE_FILES, dataset_files, holds_several, members
from .charges import Origin, Statement
from .clusters.cutting import cut_clusters
from .file_format import CONVERT, FileStart, Format, InputFile, Match, Note, Role, decoded
from .formats import (
    ase_formats,
    binary_trajectory,
    cp2k_trajectory,
    deepmd,
    gro,
    initial_conditions,
    lammps,
    mol2,
    npz,
    pdb,
    program_inputs,
    program_output,
    pymatgen_json,
    sdf,
    smiles,
    tinker,
    xdatcar,
    xyz,
)
from .formats.topology_files import with_includes
from .records import Piece

FORMATS: tuple[Format, ...] = (
    xyz.FORMAT,
    sdf.FORMAT,
    smiles.LIST,
    smiles.TABLE,
    mol2.FORMAT,
    sdf.MAESTRO,
    pdb.FORMAT,
    tinker.FORMAT,
    program_inputs.GAUSSIAN,
    program_inputs.ORCA,
    program_inputs.QCHEM,
    program_inputs.PSI4,
    program_inputs.NWCHEM,
    program_inputs.TURBOMOLE,
    program_output.FORMAT,
    binary_trajectory.FORMAT,
    gro.FORMAT,
    lammps.DUMP,
    lammps.DATA,
    cp2k_trajectory.FORMAT,
    xdatcar.FORMAT,
    deepmd.FORMAT,
    initial_conditions.FORMAT,
    npz.FORMAT,
    pymatgen_json.FORMAT,
    ase_formats.DATABASE,
    ase_formats.JSON,
    ase_formats.CIF,
    ase_formats.OTHER,
)
"""Of two formats that match a file equally well, the earlier one reads it."""

FINAL_ENSEMBLES = (
    *(rf"{part}_[A-Z]+\.xyz|enso_ensemble_part{part}\.xyz" for part in "3210"),
    r"crest_conformers\.xyz|.*\.finalensemble\.xyz",
    r"crest_ensemble\.xyz",
)
"""The results of CENSO's parts, CREST and GOAT. The first that a folder has is its final one."""
OPTIMIZED = re.compile(r"xtbopt\.(xyz|coord|sdf|mol|pdb)|CONTCAR")
BY_PRODUCT = re.compile(
    r"crest_.*\.xyz|.*[._]trj\.xyz|.*\.globalminimum\.xyz|xtb\.trj|xtbopt\.log|"
    r"xtb(topo|last|hess|scan)\..*|crest(opt|_\w+)\..*|coord\.original|scoord\.\d+"
)
"""What xtb, CREST and ORCA leave beside a structure."""
DOCUMENT_SUFFIXES = (".md", ".py", ".html", ".sh", ".png", ".pdf")
"""In a folder, such a file is not read merely because it quotes a structure."""
START_BYTES = 2**16
LONGEST_SEARCH = 2**24
"""How many bytes are searched for a structure if the start of a file does not show its format."""


def files_behind(path: Path, options: ReadOptions) -> list[Path]:
    """Every file whose content affects what is read from this path."""
    files = dataset_files(path)
    finders = [each.side_files for each in FORMATS if each.side_files]
    side_files = [side for file in files for find in finders for side in find(file)]
    if not path.is_dir():
        side_files += map(path.with_name, XTB_STATE_FILES)
    if options.topology:
        side_files += with_includes(Path(options.topology))
    return [file for file in dict.fromkeys([*files, *side_files]) if file.is_file()]


def formats_in(path: Path, options: ReadOptions) -> dict[str, Format]:
    """The format of each file that will be read from this path, by the file's name."""
    if holds_several(path):
        return _survey(path, options, lambda _: None)[0]
    found = {name: _identify(name, stream)[0] for name, stream in members(path)}
    return {name: file_format for name, file_format in found.items() if file_format}


def read_path(path: Path, options: ReadOptions, note: Note) -> Iterator[Piece]:
    """One piece for each structure, in the order of the files and of their content."""
    if options.glob and not holds_several(path):
        raise InputError(f"{path} is one file; --glob chooses among those of a folder or archive")
    pieces = (_read_folder if holds_several(path) else _read_file)(path, options, note)
    return cut_clusters(pieces, options, note) if options.atoms else pieces


def _read_folder(path: Path, options: ReadOptions, note: Note) -> Iterator[Piece]:
    unread, beside = _survey(path, options, note)
    for name, stream in members(path):
        member = member_name(name, path)
        if file_format := unread.pop(member, None):
            statements = beside.get(posixpath.dirname(member), ())
            text = start_of(name, stream).text
            file = InputFile(name, text, stream, options, note, _read_quietly, is_alone=False)
            for piece in file_format.read(file):
                yield piece._replace(member=member, statements=piece.statements + statements)


def _read_file(path: Path, options: ReadOptions, note: Note) -> Iterator[Piece]:
    beside = filter(Path.is_file, map(path.with_name, XTB_STATE_FILES))
    statements = tuple(_xtb_statement(BytesIO(each.read_bytes()), str(each)) for each in beside)
    for name, compressed_or_plain in members(path):
        file_format, start, stream = _identify(name, compressed_or_plain)
        if file_format is None:
            continue
        pieces = file_format.read(InputFile(name, start.text, stream, options, note, _read_quietly))
        if statements:
            pieces = (each._replace(statements=each.statements + statements) for each in pieces)
        yield from pieces


def _read_quietly(path: Path, options: ReadOptions) -> Iterator[Piece]:
    return _read_file(path, options, lambda _: None)


def _identify(name: str, stream: IO[bytes]) -> tuple[Format | None, FileStart, IO[bytes]]:
    """The format of a file that the user named (None if it is empty), its start and its stream."""
    start = start_of(name, stream)
    file_format = format_of(start, is_alone=True)
    if file_format or is_empty(start):
        return file_format, start, stream
    # In a program's input, the atoms may come after a long basis set.
    data = stream.read(LONGEST_SEARCH)
    start = FileStart(name, decoded(data))
    if len(data) < LONGEST_SEARCH and (file_format := format_of(start, is_alone=True)):
        return file_format, start, BytesIO(data)
    raise InputError(f"{name}: no block of atoms was found in a form that is read; {CONVERT}")


def start_of(name: str, stream: IO[bytes]) -> FileStart:
    """Look at the beginning of a buffered stream without consuming it."""
    return FileStart(name, decoded(cast(BufferedReader, stream).peek(START_BYTES)[:START_BYTES]))


def is_empty(start: FileStart) -> bool:
    # A character takes up to four bytes, so a longer blank start may not be the whole file.
    return not start.text.strip() and len(start.text) < START_BYTES // 4


def format_of(start: FileStart, *, is_alone: bool) -> Format | None:
    """The format that matches a file best, or None. `is_alone` is as in `InputFile`."""
    if is_empty(start):
        return None
    suffix = start.suffix
    best, strongest = None, Match.NONE
    for candidate in FORMATS:
        if candidate is ase_formats.OTHER and strongest > Match.NAME:
            continue  # Its match is never stronger, and ASE's readers are slow to import.
        match = candidate.detect(start) if candidate.detect else Match.NONE
        if suffix in candidate.suffixes:
            match = max(match, Match.SUFFIX)
        if match > strongest:
            best, strongest = candidate, match
    if is_alone:
        return best
    needed = {".txt": Match.CONTENT}.get(suffix, Match.NAME)
    return best if strongest >= needed and suffix not in DOCUMENT_SUFFIXES else None


def member_name(name: str, top: Path) -> str:
    """A file's path within the folder or archive `top`, without the suffix of its compression."""
    if top.is_dir():
        return PurePath(name).relative_to(top).as_posix()
    return PurePath(name).relative_to(top.parent).as_posix().partition("/")[2]


def _survey(
    top: Path, options: ReadOptions, note: Note
) -> tuple[dict[str, Format], dict[str, tuple[Statement, ...]]]:
    """Choose the files to read, with their formats. Also give each subfolder's .CHRG and .UHF."""
    glob, repeated = options.glob, set()
    detected: dict[str, Format | None] = {}
    statements: dict[str, tuple[Statement, ...]] = defaultdict(tuple)
    belonging, unmatched = set[str](), []
    for name, stream in members(top):
        member = member_name(name, top)
        folder, base_name = posixpath.split(member)
        if base_name in XTB_STATE_FILES:
            statements[folder] += (_xtb_statement(stream, name),)
        elif glob and not _matches_glob(member, glob):
            unmatched.append(member)
        elif member in detected:
            repeated.add(member)
        elif not options.topology or os.path.abspath(name) != os.path.abspath(options.topology):
            kind = detected[member] = format_of(start_of(name, stream), is_alone=False)
            if kind and kind.side_files and kind.role is not Role.PROGRAM_OUTPUT:
                for side in kind.side_files(Path(name)):
                    belonging.add(Path(folder, os.path.relpath(side, Path(name).parent)).as_posix())
    if glob and not detected:
        raise InputError(f"{top}: --glob {glob!r} matches none of {listing(unmatched)}; correct it")

    readable = {member: each for member, each in detected.items() if each}
    roles = {member: each.role for member, each in readable.items() if member not in belonging}
    wanted = _files_to_read(roles, top, options)
    if repeated := repeated & wanted:
        _check_copies(top, repeated)
    jobs = {_job_of(member) for member in wanted if roles[member] is Role.PROGRAM_OUTPUT}
    read_in = Counter(map(posixpath.dirname, wanted))
    job_folders = {folder for folder in map(posixpath.dirname, jobs) if read_in[folder] == 1} - {""}
    if others := [
        member
        for member in detected.keys() - wanted - belonging
        if _job_of(member) not in jobs
        and posixpath.dirname(member) not in job_folders
        and not member.lower().endswith(DOCUMENT_SUFFIXES)
    ]:
        advice = ". --labels joins a table" if Role.TABLE in map(roles.get, others) else ""
        note(
            f"{top}: {len(others):,} file(s) were not read as structures: "
            f"{listing(sorted(others), 6)}. --glob chooses files{advice}"
        )
    return {member: each for member, each in readable.items() if member in wanted}, statements


def _files_to_read(roles: dict[str, Role], top: Path, options: ReadOptions) -> set[str]:
    """Choose the files that give each structure once, in its final form."""
    by_folder = defaultdict(list)
    for file in roles:
        by_folder[posixpath.dirname(file)].append(file)
    ensembles = {folder: _final_ensembles(files) for folder, files in by_folder.items()}
    searches = {folder for folder, files in ensembles.items() if files}
    chosen, outputs, of_jobs = set[str](), set[str](), set[str]()
    for folder, files in by_folder.items():
        if any(each.as_posix().rstrip(".") in searches for each in PurePath(folder).parents):
            continue  # It holds the working files of a conformer search.
        if folder in searches:
            chosen.update(ensembles[folder])
            continue
        finished = [file for file in files if roles[file] is Role.PROGRAM_OUTPUT]
        structures = [x for x in files if roles[x] in (Role.STRUCTURES, Role.TRAJECTORY)]
        jobs, is_job_folder = set(map(_job_of, finished)), bool(folder) and len(finished) == 1
        of_jobs.update(x for x in structures if is_job_folder or _job_of(x) in jobs)
        outputs.update(finished)
        chosen.update(_most_final(structures))
    # The studies of version 1 were made from the structure files of such a folder.
    if of_jobs and not searches and Role.TRAJECTORY not in roles.values() and options.version > 1:
        if others := sorted(x for x in chosen - of_jobs if not _is_left_by_a_job(x)):
            raise InputError(
                f"{top} holds finished jobs, and {len(others):,} structure file(s) without an "
                f"output: {listing(others, 4)}. Take the jobs with --glob "
                f'"*{PurePath(min(outputs)).suffix}", or the structures with --glob '
                f'"*{PurePath(others[0]).suffix}"'
            )
        return outputs
    return chosen or outputs or set(roles)


def _is_left_by_a_job(file: str) -> bool:
    return any(each.fullmatch(posixpath.basename(file)) for each in (OPTIMIZED, BY_PRODUCT))


def _job_of(file: str) -> str:
    """What the files of one job share: conf_1.inp, conf_1.out, conf_1_trj.xyz and so on."""
    return re.sub(r"([._]trj|\.property)?\.\w+$", "", file)


def _final_ensembles(files: list[str]) -> list[str]:
    for pattern in FINAL_ENSEMBLES:
        if found := [file for file in files if re.fullmatch(pattern, posixpath.basename(file))]:
            return found
    return []


def _most_final(files: list[str]) -> list[str]:
    """Of one folder's structure files, the optimized form of a single one, or the ordinary ones."""
    optimized = [file for file in files if OPTIMIZED.fullmatch(posixpath.basename(file))]
    others = [file for file in files if file not in optimized]
    ordinary = [file for file in others if not BY_PRODUCT.fullmatch(posixpath.basename(file))]
    return optimized if optimized and len(ordinary) < 2 else ordinary or others


def _check_copies(top: Path, repeated: Collection[str]) -> None:
    """Refuse a plain and a compressed file that have one name and different contents."""
    digests: dict[str, bytes] = {}
    for name, stream in members(top):
        if (member := member_name(name, top)) in repeated:
            digest = hashlib.file_digest(cast(BufferedReader, stream), "sha256").digest()
            if digests.setdefault(member, digest) != digest:
                raise InputError(f"{name} and its compressed copy differ; remove or rename one")


def _matches_glob(member: str, glob: str) -> bool:
    if PurePath(member).match(glob):
        return True
    # Before Python 3.13, `match` does not let ** stand for any number of folders.
    return "**/" in glob and any(fnmatchcase(member, glob.replace("**/", x)) for x in ("", "*/"))


def _xtb_statement(stream: IO[bytes], name: str) -> Statement:
    """The charge in a .CHRG file, or the multiplicity from the unpaired electrons in .UHF."""
    words = " ".join(read_lines(stream, name)).split()
    if not words or not re.fullmatch(r"[-+]?\d{1,3}", words[0]):
        raise InputError(f"{name} must start with a whole number; correct it, or remove it")
    if name.endswith(".CHRG"):
        return Statement(Origin.SIDE_FILE, charge=int(words[0]), where=name)
    return Statement(Origin.SIDE_FILE, multiplicity=int(words[0]) + 1, where=name)
