"""ORCA's input files: Cartesian or internal coordinates, or the name of an XYZ file."""

import re
from pathlib import Path

from ...molecules.read_options import ReadOptions
from ...runtime.text import read_text
from ..file_format import FileStart, Format, decoded
from ..parsing.input_decks import FLAGS, Deck, lines_of, without_comments
from ..parsing.input_geometry import charge_line_statements, parse_atoms
from ..records import BadRecord, Record
from .xyz import split_xyz

BLOCK = re.compile(
    r"^[ \t]*\*[ \t]*(xyz|int|internal|gzmt)[ \t]+([-+]?\d+)[ \t]+(\d+)[^\n]*\n(.*?)\*|"
    r"^[ \t]*\*[ \t]*xyzfile[ \t]+([-+]?\d+)[ \t]+(\d+)[ \t]*\"?(?P<file>[^\s*\"]*)",
    FLAGS,
)
"""Groups 1 to 4 are the kind, charge, multiplicity and atoms; 5 and 6 go with an XYZ file."""
ATOM_SETTING = re.compile(r"(?i)\s(?:new\w+|[mz]\s*=)")
BASIS_LINE = re.compile(r"\s*(?i:end|new|[SPDFG] +\d+\s*$)")


def _parse(block: re.Match[str], file: str) -> Record:
    if block["file"]:
        return _from_xyz_file(block, file)
    lines = []
    for offset, line in lines_of(block, 4):
        # A colon marks a ghost atom, and may stand apart from the symbol.
        atom = re.sub(r"^(\s*\w+)\s+:", r"\1:", ATOM_SETTING.split(line)[0])
        if not BASIS_LINE.match(atom):
            lines.append((offset, atom))
    if block[1].lower().startswith("int"):
        lines = [(offset, _as_z_matrix(line, atom)) for atom, (offset, line) in enumerate(lines)]
    record = parse_atoms(lines)
    record.statements = charge_line_statements(block[2], block[3])
    keywords = re.split(r"(?i)\$new_job", block.string[: block.start()])[-1]
    if re.search(r"^\s*![^\n]*\bbohrs\b", keywords, FLAGS):
        record.length_unit = "bohr"
    return record


def _from_xyz_file(block: re.Match[str], file: str) -> Record:
    path = Path(file).parent / block["file"]
    if not path.is_file():
        raise BadRecord(f"its atoms are in {block['file']}, which is not beside it; put it there")
    frames = list(split_xyz(iter(read_text(path).split("\n")), str(path)))
    if len(frames) != 1:
        raise BadRecord(f"{block['file']} has {len(frames)} structures; give that file itself")
    record = frames[0].parse()
    if isinstance(record, BadRecord):
        raise BadRecord(f"{frames[0].place(record.offset)}: {record}")
    record.statements += charge_line_statements(block[5], block[6])
    return record


def _as_z_matrix(line: str, atom: int) -> str:
    """Reorder a line of ORCA's, which lists three atoms and then the distance and two angles."""
    words = line.split()
    pairs = list(zip(words[1:4], words[4:7], strict=False))[:atom]
    return " ".join([words[0], *(word for pair in pairs for word in pair)])


def _continues_earlier_job(block: re.Match[str], file: str, is_later_job: bool) -> bool:
    """Whether the block names no file, or one that an earlier job is yet to write."""
    if block["file"] is None:
        return False
    return not block["file"] or (is_later_job and not (Path(file).parent / block["file"]).is_file())


def _xyz_files(start: FileStart) -> list[str]:
    blocks = BLOCK.finditer(without_comments(start.text))
    return [block["file"] for block in blocks if block["file"]]


def _side_files(path: Path, options: ReadOptions) -> list[Path]:
    if path.suffix.lower() != ".inp":
        return []
    start = FileStart(str(path), decoded(path.read_bytes()))
    return [path.parent / name for name in _xyz_files(start)]


DECK = Deck(BLOCK, _parse, _continues_earlier_job)
FORMAT = Format(
    description="ORCA input",
    detect=DECK.detect,
    read=DECK.read,
    side_files=_side_files,
    companions=_xyz_files,
)
