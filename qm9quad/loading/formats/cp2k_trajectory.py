"""The cell of a CP2K trajectory, which CP2K keeps out of PROJECT-pos-1.xyz."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.read_options import LENGTH_UNITS, ReadOptions
from ...support.text import read_text
from ..file_format import FileStart, Format, InputFile, Match
from ..parsing.cell_parameters import parse_cell
from ..records import BadRecord, Piece, already_parsed
from .xyz import split_xyz

STEP = re.compile(r"\s*i = *(\d+),")


def cell_files(path: Path, options: ReadOptions | None = None) -> list[Path]:
    """PROJECT-1.cell, which has each step's cell, and then the inputs of that project."""
    match = re.fullmatch(r"(.+)-pos-(\d+)\.xyz(\.\w+)?", path.name)
    if match is None:
        return []
    own = [path.with_name(f"{match[1]}-{match[2]}.{kind}") for kind in ("cell", "restart")]
    project = re.compile(rf"(?im)^\s*PROJECT(_NAME)?\s+\"?{re.escape(match[1])}\"?\s*$".encode())
    inputs = [
        each
        for each in sorted(path.parent.glob("*.in*"))
        if each.is_file() and project.search(each.read_bytes())
    ]
    return [*filter(Path.is_file, own), *inputs]


def with_cells(pieces: Iterator[Piece], path: Path, note: Callable[[str], None]) -> Iterator[Piece]:
    """The frames, with the cell written into each comment as extended XYZ has it."""
    if not (files := cell_files(path)):
        if "-pos-" in path.name:
            note(
                f"{path} is read as isolated molecules; if it is periodic, put CP2K's .cell file "
                "or its input beside it"
            )
        yield from pieces
        return
    source, text = files[0], read_text(files[0])
    pbc = next(
        filter(None, (_periodic(read_text(each)) for each in files if each.suffix != ".cell")),
        "XYZ",
    )
    flags = " ".join("FT"[axis in pbc] for axis in "XYZ")
    rows = (line.split() for line in text.splitlines() if source.suffix == ".cell")
    by_step = {words[0]: " ".join(words[2:11]) for words in rows if len(words) >= 11}
    fixed = "" if by_step or pbc == "NONE" else _cell_of_input(text, source)
    if "T" in flags:
        note(f"{path}: the cell is taken from {source.name}")
    for piece in pieces:
        if piece.parser is already_parsed or "T" not in flags:
            yield piece
            continue
        comment, *rest = piece.content
        step = match[1] if (match := STEP.match(comment)) else ""
        # A run prints no cell for its step 0.
        if lattice := fixed or by_step.get(step) or (step == "0" and by_step.get("1")):
            yield piece._replace(content=(f'{comment} Lattice="{lattice}" pbc="{flags}"', *rest))
        else:
            fault = BadRecord(f"{source.name} has no cell for this step; print both equally often")
            yield piece._replace(parser=already_parsed, content=fault)


def _section(text: str) -> str:
    found = re.findall(r"(?ims)^\s*&CELL\s*$(.*?)^\s*&(?:END|CELL_REF)", text)
    return re.sub(r"[!#].*", "", "".join(found[:1]))


def _periodic(text: str) -> str:
    return "".join(re.findall(r"(?im)^\s*PERIODIC\s+(\w+)", _section(text))[:1]).upper()


def _cell_of_input(text: str, source: Path) -> str:
    def numbers(keyword: str) -> list[float]:
        found = re.findall(rf"(?im)^\s*{keyword}\s+(?:\[(\w+)\])?(.*)", _section(text))
        return [
            float(word) * (LENGTH_UNITS | {"": 1.0, "deg": 1.0})[unit.lower()]
            for unit, words in found[:1]
            for word in words.split()
        ]

    try:
        cell = np.array([numbers(name) for name in "ABC"])
        if not cell.size:
            angles = numbers("(?:ALPHA_BETA_GAMMA|ANGLES)") or [90.0] * 3
            cell = np.array(parse_cell(list(map(str, numbers("ABC") + angles))))
        if cell.shape == (3, 3) and not re.search(r"(?im)^\s*ENSEMBLE\s+NP", text):
            return " ".join(map(repr, cell.ravel().tolist()))
    except (ValueError, KeyError, BadRecord):
        pass
    raise InputError(
        f"{source} gives no fixed cell in plain numbers; have CP2K print its .cell file, or "
        "convert the trajectory to extended XYZ"
    )


def _detect(start: FileStart) -> Match:
    return Match.SIGNATURE if "-pos-" in start.base_name and start.suffix == ".xyz" else Match.NONE


def _read(file: InputFile) -> Iterator[Piece]:
    return with_cells(split_xyz(file.lines(), file.name), Path(file.name), file.note)


FORMAT = Format(description="CP2K trajectory", detect=_detect, read=_read, side_files=cell_files)
