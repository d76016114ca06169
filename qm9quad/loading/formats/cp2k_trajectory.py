"""CP2K's PROJECT-pos-1.xyz, whose cell and charge are in the files beside it."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.read_options import LENGTH_UNITS
from ...molecules.structures import Array
from ...runtime.text import read_text
from ..charges import Origin, Statement
from ..file_format import FileStart, Format, InputFile, Match, Role
from ..records import BadRecord, Clock, Piece, StructureRecord, number_in, parse_cell
from .xyz import frames_in, parse_frame, refuse_vectors

STEP = re.compile(r"\n\s*i = *(\d+),")
VECTORS = re.compile(r".*-(frc|vel)-\d+\.xyz")


def project_files(path: Path) -> list[Path]:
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


def _read(file: InputFile) -> Iterator[Piece]:
    if VECTORS.fullmatch(file.base_name):
        refuse_vectors(file, "forces or velocities")
        return
    files = project_files(Path(file.name))
    inputs = {each: _without_comments(read_text(each)) for each in files if each.suffix != ".cell"}
    statements = _statements(inputs)
    stated = (_keyword(_cell_section(text), "PERIODIC") for text in inputs.values())
    flags = next(filter(None, stated), "XYZ")
    periodic = tuple(axis in flags.upper() for axis in "XYZ")
    fixed, by_step = None, dict[str, list[str]]()
    if not files and not file.options.ignore_cell and file.options.version > 1:
        raise InputError(
            f"{file.name} does not say whether it is periodic; put CP2K's .cell file or its input "
            "beside it, or for an isolated molecule add --ignore-cell"
        )
    if files and any(periodic):
        if files[0] in inputs:
            fixed = _cell_of_input(inputs[files[0]], files[0])
        else:  # After a restart, the later row of a step is that of the frame that is kept.
            rows = map(str.split, read_text(files[0]).splitlines())
            by_step = {words[0]: words[2:11] for words in rows if len(words) >= 11}

    for line, text in frames_in(file.lines()):
        cell, load = fixed, text.count("\n") + 1
        if files and any(periodic) and fixed is None:
            step = match[1] if (match := STEP.search(text)) else ""
            try:  # A run prints no cell for its step 0.
                words = by_step.get(step) or by_step["1" if step == "0" else step]
                cell = np.reshape([number_in(word) for word in words], (3, 3))
            except (KeyError, BadRecord):
                cause = f"{files[0].name} has no cell for this step; print both equally often"
                yield Piece(file.name, line, BadRecord(cause), load)
                continue
        parse = partial(_parse, text, cell, periodic)
        yield Piece(file.name, line, parse, load, statements=statements)


def _parse(text: str, cell: Array | None, periodic: tuple[bool, ...]) -> StructureRecord:
    record = parse_frame(text)
    if cell is not None:
        record.cell, record.periodic = cell, periodic
    if record.clock:  # CP2K appends to this file when it restarts.
        record.clock = Clock(record.clock.time)
    return record


def _without_comments(text: str) -> str:
    return re.sub(r"[!#].*", "", text)


def _section(text: str, name: str) -> str:
    """The keywords of the first section with this name, without those of its subsections."""
    kept, depth = [], 0
    for line in re.split(rf"(?im)^\s*&{name}\s*$", text, maxsplit=1)[1:]:
        for words in filter(None, map(str.split, line.splitlines())):
            if words[0].startswith("&"):
                depth += -1 if words[0].upper() == "&END" else 1
            elif depth == 0:
                kept.append(" ".join(words))
            if depth < 0:
                break
    return "\n".join(kept)


def _cell_section(text: str) -> str:
    """The cell of the whole system, and not the box of a QM/MM calculation's quantum region."""
    return _section(re.split(r"(?im)^\s*&SUBSYS\s*$", text, maxsplit=1)[-1], "CELL")


def _keyword(section: str, name: str) -> str:
    return "".join(re.findall(rf"(?im)^(?:{name}) (.*)", section)[:1])


def _statements(inputs: dict[Path, str]) -> tuple[Statement, ...]:
    for path, text in inputs.items():
        section = _section(text, "DFT")
        words = [_keyword(section, name) for name in ("CHARGE", "MULTIP(?:LICITY)?")]
        if not all(re.fullmatch(r"([-+]?\d+)?", word) for word in words):
            cause = f"{path.name} gives the charge or spin by a variable"
            return (Statement(Origin.CHARGE_LINE, unclear=cause),)
        if any(words):
            charge, multiplicity = (int(word or 0) for word in words)  # 0 leaves the spin open.
            return (Statement(Origin.CHARGE_LINE, charge, multiplicity or None, where=path.name),)
    return ()


def _cell_of_input(text: str, source: Path) -> Array:
    def numbers(keyword: str) -> list[float]:
        unit, _, words = _keyword(_cell_section(text), keyword).rpartition("]")
        scale = (LENGTH_UNITS | {"": 1.0, "deg": 1.0})[unit.strip("[ ").lower()]
        return [float(word) * scale for word in words.split()]

    try:
        cell = np.array([numbers(name) for name in "ABC"])
        if not cell.size:
            angles = numbers("ALPHA_BETA_GAMMA|ANGLES") or [90.0] * 3
            cell = np.array(parse_cell(list(map(str, numbers("ABC") + angles))))
        if cell.shape == (3, 3) and not re.search(
            r"(?im)^\s*(ENSEMBLE\s+NP|RUN_TYPE\s+CELL_OPT)", text
        ):
            return cell * np.reshape(numbers("MULTIPLE_UNIT_CELL") or [1, 1, 1], (3, 1))
    except (ValueError, KeyError, BadRecord):
        pass
    raise InputError(
        f"{source} gives no fixed cell in plain numbers; have CP2K print its .cell file, or "
        "convert the trajectory to extended XYZ"
    )


def _detect(start: FileStart) -> Match:
    is_ours = "-pos-" in start.base_name or VECTORS.fullmatch(start.base_name)
    return Match.SIGNATURE if is_ours and start.suffix == ".xyz" else Match.NONE


def _side_files(path: Path) -> list[Path]:
    """The project's inputs, and the starting structure that they name."""
    files = project_files(path)
    inputs = "\n".join(read_text(each) for each in files if each.suffix != ".cell")
    named = re.findall(r"(?im)^\s*COORD_FILE_NAME\s+\"?(?:\./)?([^\s\"]+)", inputs)
    return files + [path.parent / name for name in named if name != path.name]


FORMAT = Format(
    description="CP2K trajectory",
    detect=_detect,
    read=_read,
    role=Role.TRAJECTORY,
    side_files=_side_files,
)
