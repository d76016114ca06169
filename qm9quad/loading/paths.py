"""Reading a path, which may be a file, a folder or an archive, as a stream of pieces."""

import posixpath
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import IO

from ..errors import InputError
from ..molecules.read_options import ReadOptions
from .archives import XTB_STATE_FILES, files_in, holds_several, members
from .charges import Statement
from .clusters.cutting import cut_clusters
from .file_format import FileStart, Format, InputFile, Note, decoded
from .file_survey import member_name, survey_folder, xtb_statement
from .format_registry import all_formats, format_of, is_empty, start_of
from .records import Piece

LONGEST_SEARCH = 2**24
"""How many bytes are searched for a structure if the start of a file does not show its format."""


def files_behind(path: Path, options: ReadOptions) -> list[Path]:
    """Every file whose content affects what is read from this path."""
    files = files_in(path)
    finders = [each.side_files for each in all_formats() if each.side_files]
    side_files = [side for file in files for find in finders for side in find(file, options)]
    if not path.is_dir():
        side_files += map(path.with_name, XTB_STATE_FILES)
    if options.topology:
        side_files.append(Path(options.topology))
    return [file for file in dict.fromkeys([*files, *side_files]) if file.is_file()]


def formats_in(path: Path, options: ReadOptions) -> dict[str, Format]:
    """The format of each file that will be read from this path, by the file's name."""
    if holds_several(path):
        return survey_folder(path, options, lambda _: None).formats
    found = {name: _identify(name, stream)[0] for name, stream in members(path)}
    return {name: file_format for name, file_format in found.items() if file_format}


def read_path(path: Path, options: ReadOptions, note: Note) -> Iterator[Piece]:
    """One piece for each structure, in the order of the files and of their content."""
    if options.glob and not holds_several(path):
        raise InputError(f"{path} is one file; --glob chooses among those of a folder or archive")
    pieces = (_read_folder if holds_several(path) else _read_file)(path, options, note)
    return cut_clusters(pieces, options, note) if options.atoms else pieces


def _read_folder(path: Path, options: ReadOptions, note: Note) -> Iterator[Piece]:
    survey = survey_folder(path, options, note)
    unread = dict(survey.formats)
    for name, stream in members(path):
        member = member_name(name, path)
        if file_format := unread.pop(member, None):
            statements = survey.statements.get(posixpath.dirname(member), ())
            text = start_of(name, stream).text
            file = InputFile(name, text, stream, options, note, _read_other, is_alone=False)
            for piece in file_format.read(file):
                yield piece._replace(member=member, statements=piece.statements + statements)


def _read_file(path: Path, options: ReadOptions, note: Note) -> Iterator[Piece]:
    statements = _statements_beside(path)
    for name, compressed_or_plain in members(path):
        file_format, start, stream = _identify(name, compressed_or_plain)
        if file_format is None:
            continue
        pieces = file_format.read(InputFile(name, start.text, stream, options, note, _read_other))
        if statements:
            pieces = (each._replace(statements=each.statements + statements) for each in pieces)
        yield from pieces


def _read_other(path: Path, options: ReadOptions) -> Iterator[Piece]:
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
    known = "; ".join(each.description for each in all_formats())
    raise InputError(
        f"{name}: no block of atoms was found in a form that is read. Give the structure as XYZ, "
        f"or in another of these formats: {known}"
    )


def _statements_beside(path: Path) -> tuple[Statement, ...]:
    statements: tuple[Statement, ...] = ()
    for side_file in filter(Path.is_file, map(path.with_name, XTB_STATE_FILES)):
        with side_file.open("rb") as stream:
            statements += (xtb_statement(stream, str(side_file)),)
    return statements
