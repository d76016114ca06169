"""SDF, MOL and Maestro files. RDKit reads the atoms and bonds, without sanitizing them."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from ...errors import InputError
from ...molecules.elements import SYMBOLS, atomic_number
from ...molecules.read_options import ReadOptions
from ..charges import silenced_rdkit
from ..file_format import Format, InputFile
from ..records import MAX_ATOMS, BadRecord, Piece, StructureRecord, attempt, load_of

COUNTS_LINE = re.compile(r"[ \d]{2}\d[ \d]{2}\d[ \d]*(V[23]000)?\s*")
TAG = re.compile(r">.*?<(.+)>")
MAX_LINES = 100 * MAX_ATOMS
"""No more of one record is kept, so that a file without separators cannot fill the memory."""


def _read(file: InputFile) -> Iterator[Piece]:
    return split_sdf(file.lines(), file.name, file.options)


def split_sdf(lines: Iterator[str], file: str, options: ReadOptions) -> Iterator[Piece]:
    start = 1
    body: list[str] = []
    for number, line in enumerate(chain(lines, ["$$$$"]), start=1):
        if line.strip() == "$$$$":
            if any(map(str.strip, body)):
                load = load_of(options) if options.embed or options.graphs_only else len(body)
                yield Piece(file, start, partial(_parse, body, options), load)
            start, body = number + 1, []
        elif len(body) < MAX_LINES:
            body.append(line.rstrip())


def _parse(lines: list[str], options: ReadOptions) -> StructureRecord:
    from rdkit import Chem

    from .rdkit_molecules import from_molecule

    ends = [offset for offset, line in enumerate(lines) if line.strip() == "M  END"]
    counts = [offset for offset, line in enumerate(lines) if line.endswith(("V2000", "V3000"))]
    if len(ends) > 1 or len(counts) > 1:
        raise BadRecord("two molecules run together; end each with 'M  END' and '$$$$'")
    if not counts:  # Old files have no version on the counts line.
        counts = [at for at, line in enumerate(lines[2:8], start=2) if COUNTS_LINE.fullmatch(line)]
    if not ends or not counts or ends[0] < counts[0]:
        raise BadRecord("the record is cut short or is not a MOL block; complete it")
    # The header is the three lines above the counts line, whatever blank lines come before it.
    header = ["", "", "", *lines[: counts[0]]][-3:]
    table = lines[counts[0] : ends[0]]
    if not table[0].endswith("V3000"):
        _normalize_atoms(table, counts[0])
    with silenced_rdkit():
        block = "\n".join([*header, *table, "M  END", ""])
        molecule = Chem.MolFromMolBlock(block, sanitize=False, removeHs=False, strictParsing=False)
    if molecule is None:
        raise BadRecord("RDKit cannot read its atoms and bonds; check them", counts[0])
    tags = _tags(lines[ends[0] + 1 :])
    return from_molecule(molecule, header[0].strip(), tags, options, header[1][20:22] == "2D")


def _normalize_atoms(table: list[str], first: int) -> None:
    """Give symbols their usual letter case, and report faults that RDKit would not explain."""
    size = table[0][:3].strip()
    if not size.isdecimal() or len(table) <= int(size):
        raise BadRecord("the atom block is cut short, or its count is wrong; mend it", first)
    for offset, line in enumerate(table[1 : 1 + int(size)], start=1):
        symbol = line[31:34].strip()
        if not re.fullmatch(r"( *[-+]?\d*\.\d+){3} *", line[:31]):
            cause = f"expected x, y and z in columns 1 to 30, not {line[:30]!r}; correct the line"
            raise BadRecord(cause, first + offset)
        if number := atomic_number(symbol):
            table[offset] = f"{line[:31]}{SYMBOLS[number]:<3}{line[34:]}"
        elif symbol not in ("D", "T"):
            raise BadRecord(f"unknown element {symbol!r}; use its symbol", first + offset)


def _tags(lines: list[str]) -> dict[str, str]:
    """The data items after the MOL block. A value of several lines is joined by spaces."""
    tags: dict[str, list[str]] = {}
    value: list[str] = []
    for line in lines:
        if match := TAG.match(line):
            value = tags[match[1].strip()] = []
        else:
            value.append(line.strip())
    return {name: " ".join(value).strip() for name, value in tags.items()}


FORMAT = Format(
    description="SDF and MOL",
    suffixes=(".sdf", ".sd", ".mol"),
    read=_read,
    options=("embed", "length_unit", "parent"),
)


def _read_maestro(file: InputFile) -> Iterator[Piece]:
    from rdkit import Chem

    from .rdkit_molecules import from_molecule

    text = "\n".join([*file.lines(), ""])
    try:
        with silenced_rdkit():
            supplier = Chem.MaeMolSupplier()
            supplier.SetData(text, sanitize=False, removeHs=False)
            molecules = list(supplier)
    except (AttributeError, OSError, RuntimeError) as error:  # Some builds lack this reader.
        raise InputError(
            f"{file.name}: RDKit cannot read it; export it from Maestro as SDF"
        ) from error
    for number, molecule in enumerate(molecules, start=1):
        record: StructureRecord | BadRecord = BadRecord("RDKit cannot read it")
        if molecule is not None:
            fields = molecule.GetPropsAsDict(includePrivate=False)
            title = molecule.GetProp("_Name") if molecule.HasProp("_Name") else ""
            record = attempt(from_molecule, molecule, title, fields, file.options, False)
        yield Piece(file.name, number, record, counting="structure")


MAESTRO = Format(
    description="Maestro",
    suffixes=(".mae",),
    read=_read_maestro,
    options=("embed", "length_unit", "parent"),
)
