"""The input files of Gaussian, ORCA, Q-Chem, Psi4, NWChem and Turbomole.

Each program but Gaussian marks a block of atoms in a way that a regular expression can match. An
input may hold several jobs, of which those that continue an earlier one are no new structures.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from ase.units import Bohr

from ...runtime.text import read_text
from ..charges import charge_line_statements
from ..file_format import FileStart, Format, InputFile, Match, decoded
from ..records import BadRecord, Piece, StructureRecord, attempt
from .input_geometry import CHARGE_LINE, VARIABLE, Lines, parse_atoms, parse_variables
from .xyz import split_xyz

FLAGS = re.IGNORECASE | re.MULTILINE | re.DOTALL
INPUT_SUFFIXES = ("", ".inp", ".in", ".dat", ".nw", ".nwi", ".qcin", ".coord", ".tmol")
"""The suffixes that programs' inputs have. None of them tells which program it is."""
DIRECTIVE = re.compile(
    r"\s*(--|(units?|symmetry|no_?com|no_?reorient|no_?center|no_?auto\w+|zmatrix|zmat)\b)", re.I
)
IN_BOHR = re.compile(r"\bunits?[\s=]+(au|a\.u\.|bohr|atomic)|input_bohr[\s=]+(true|1)", re.I)


def _deck(
    description: str,
    block: re.Pattern[str],
    parse: Callable[[re.Match[str], str], StructureRecord],
    continues: Callable[[re.Match[str], str, bool], bool] = lambda *_: False,
    strength: Match = Match.CONTENT,
) -> Format:
    """The format in which `block` matches one job's atoms. `parse` also gets the file's name.

    `continues` tells whether a block refers to an earlier job's result, given if a job came before.
    """

    def detect(start: FileStart) -> Match:
        return strength if may_be_input(start) and block.search(start.text) else Match.NONE

    def read(file: InputFile) -> Iterator[Piece]:
        text = without_comments("\n".join(file.lines()))
        seen: set[tuple[str, ...]] = set()
        for found in block.finditer(text):
            words = tuple(found[0].lower().split())
            if words not in seen and not continues(found, file.name, bool(seen)):
                line = text.count("\n", 0, found.start()) + 1
                yield Piece(file.name, line, attempt(parse, found, file.name))
            seen.add(words)

    return Format(description=description, detect=detect, read=read)


def may_be_input(start: FileStart) -> bool:
    # Psi4's output.dat repeats its input.
    return start.suffix in INPUT_SUFFIXES and start.base_name != "output.dat"


def without_comments(text: str) -> str:
    return re.sub("#.*", "", text)


def lines_of(block: re.Match[str], group: int) -> Lines:
    """The lines of one group of the match, without blank lines and comments after "!"."""
    first = block.string.count("\n", block.start(), block.start(group))
    numbered = enumerate(block[group].split("\n"), start=first)
    stripped = [(offset, line.partition("!")[0]) for offset, line in numbered]
    return [(offset, line) for offset, line in stripped if line.strip()]


def parse_block(lines: Lines, context: str = "") -> StructureRecord:
    """The atoms in a block that may also hold charge lines, directives and variables.

    `context` is text outside the block that may state the length unit.
    """
    variables = parse_variables([(offset, line) for offset, line in lines if "=" in line])
    states = [match for _, line in lines if (match := CHARGE_LINE.fullmatch(line))]
    atoms = [
        (offset, line)
        for offset, line in lines
        if not (CHARGE_LINE.fullmatch(line) or DIRECTIVE.match(line) or "=" in line)
    ]
    record = parse_atoms(atoms, variables)
    separators = [offset for offset, line in lines if line.strip() == "--"]
    if states and separators and separators[0] > atoms[0][0]:
        # Psi4 allows a charge line for each fragment and none for the whole, which is high-spin.
        charge = sum(int(state[1]) for state in states)
        multiplicity = 1 + sum(int(state[2]) - 1 for state in states)
        record.statements = charge_line_statements(charge, multiplicity)
    elif states:
        record.statements = charge_line_statements(states[0][1], states[0][2])
    if IN_BOHR.search(" ".join([context, *(line for _, line in lines)])):
        record.length_unit = "bohr"
    return record


# Gaussian's input files. ASE's reader loses the charge line, and merges linked jobs.

ROUTE = re.compile(r"(\s*(%\w+(=.*)?|!.*)\n)*\s*#[pPnNtT]?\s*\S+.*/")
CHARGE_AFTER_BLANK_LINE = re.compile(r"\n[ \t]*\n[ \t]*[-+]?\d+[ \t,]+[-+]?\d")
FROM_CHECKPOINT = re.compile(r"geom\w*\s*[=(][^ ]*(check|chk)", re.IGNORECASE)
TRAILING_WORDS = re.compile(r"\s[A-Za-z].*")
GAUSSIAN_BOHR = re.compile(r"units?\s*[=(][^ ]*\b(au|bohrs?)\b", re.IGNORECASE)


def _detect_gaussian(start: FileStart) -> Match:
    # A route alone is not enough: in other programs' inputs, it would be a comment.
    if may_be_input(start) and ROUTE.match(start.text):
        return Match.LOOSE_CONTENT if CHARGE_AFTER_BLANK_LINE.search(start.text) else Match.NONE
    return Match.NONE


def _read_gaussian(file: InputFile) -> Iterator[Piece]:
    numbered = [pair for pair in enumerate(file.lines(), 1) if not pair[1].strip().startswith("!")]
    previous: list[Lines] = []
    for is_link, group in groupby(numbered, lambda pair: pair[1].strip().lower() == "--link1--"):
        job = [(number, line.partition("!")[0]) for number, line in group]
        if is_link or not any(line.strip() for _, line in job):
            continue
        route = next((number for number, line in job if line.lstrip().startswith("#")), None)
        sections = []
        if route is not None:
            sections = _sections([(at - route, line) for at, line in job if at >= route])
        from_checkpoint = bool(sections) and FROM_CHECKPOINT.search(_as_one_line(sections[0]))
        if not from_checkpoint and not _have_same_atoms(sections, previous):
            yield Piece(file.name, route or job[0][0], attempt(_parse_gaussian, sections))
            previous = sections


def _sections(lines: Lines) -> list[Lines]:
    """The runs of lines between blank lines: the route, the title, the atoms, and so on."""
    groups = groupby(lines, lambda pair: bool(pair[1].strip()))
    return [list(group) for has_text, group in groups if has_text]


def _as_one_line(lines: Lines) -> str:
    return " ".join(word for _, line in lines for word in line.split())


def _have_same_atoms(sections: list[Lines], previous: list[Lines]) -> bool:
    """Whether two jobs list the same Cartesian atoms. Equal Z-matrices may differ in variables."""
    if len(sections) < 3 or len(previous) < 3:
        return False
    atoms = sections[2]
    is_cartesian = len(atoms) > 1 and "." in atoms[1][1]
    return is_cartesian and _as_one_line(atoms) == _as_one_line(previous[2])


def _parse_gaussian(sections: list[Lines]) -> StructureRecord:
    # The title may be a number or be missing, so the charge line is known by the atoms after it.
    for index, section in enumerate(sections[1:3], start=1):
        state = CHARGE_LINE.fullmatch(TRAILING_WORDS.sub("", section[0][1]))
        if len(section) < 2 or state is None:
            continue
        atoms = []
        for offset, line in section[1:]:
            if line.strip().lower().startswith(("variables", "constants")):
                break
            atoms.append((offset, line))
        rest = [line for later in sections[index:] for line in later][1 + len(atoms) :]
        record = parse_atoms(atoms, parse_variables(rest))
        record.statements = charge_line_statements(state[1], state[2])
        if GAUSSIAN_BOHR.search(_as_one_line(sections[0])):
            record.length_unit = "bohr"
        if index == 2 and " " not in (title := _as_one_line(sections[1])):
            record.comment_name = title
        return record
    raise BadRecord(
        "expected a route with #, a title, and the charge and multiplicity above the atoms, with "
        "blank lines between them; complete the input"
    )


GAUSSIAN = Format(
    description="Gaussian input",
    suffixes=(".gjf", ".com", ".gau", ".gjc"),
    detect=_detect_gaussian,
    read=_read_gaussian,
)


# ORCA's input files: Cartesian or internal coordinates, or the name of an XYZ file.

ORCA_BLOCK = re.compile(
    r"^[ \t]*\*[ \t]*(xyz|int|internal|gzmt)[ \t]+([-+]?\d+)[ \t]+(\d+)[^\n]*\n(.*?)\*|"
    r"^[ \t]*\*[ \t]*xyzfile[ \t]+([-+]?\d+)[ \t]+(\d+)[ \t]*\"?(?P<file>[^\s*\"]*)",
    FLAGS,
)
"""Groups 1 to 4 are the kind, charge, multiplicity and atoms; 5 and 6 go with an XYZ file."""
ATOM_SETTING = re.compile(r"(?i)\s(?:new\w+|[mz]\s*=)")
BASIS_LINE = re.compile(r"\s*(?i:end|new|[SPDFG] +\d+\s*$)")


def _parse_orca(block: re.Match[str], file: str) -> StructureRecord:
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


def _from_xyz_file(block: re.Match[str], file: str) -> StructureRecord:
    path = Path(file).parent / block["file"]
    if not path.is_file():
        raise BadRecord(
            f"its atoms are in {block['file']}, which is not beside it; put it there, and unpack "
            "both if they are in an archive"
        )
    frames = list(split_xyz(read_text(path).split("\n"), str(path)))
    if len(frames) != 1:
        raise BadRecord(f"{block['file']} has {len(frames)} structures; give that file itself")
    try:
        record = frames[0].record()
    except BadRecord as fault:
        raise BadRecord(f"{frames[0].place(fault.offset)}: {fault}") from None
    record.statements += charge_line_statements(block[5], block[6])
    return record


def _as_z_matrix(line: str, atom: int) -> str:
    """Reorder a line of ORCA's, which lists three atoms and then the distance and two angles."""
    words = line.split()
    pairs = list(zip(words[1:4], words[4:7], strict=False))[:atom]
    return " ".join([words[0], *(word for pair in pairs for word in pair)])


def _continues_orca_job(block: re.Match[str], file: str, is_later_job: bool) -> bool:
    """Whether the block names no file, or one that an earlier job is yet to write."""
    if block["file"] is None:
        return False
    return not block["file"] or (is_later_job and not (Path(file).parent / block["file"]).is_file())


def _xyz_files(path: Path) -> list[Path]:
    if path.suffix.lower() not in INPUT_SUFFIXES or not path.is_file():
        return []
    with path.open("rb") as stream:
        blocks = ORCA_BLOCK.finditer(without_comments(decoded(stream.read(2**20))))
    return [path.parent / block["file"] for block in blocks if block["file"]]


ORCA = _deck("ORCA input", ORCA_BLOCK, _parse_orca, _continues_orca_job)
ORCA = replace(ORCA, side_files=_xyz_files)


# Q-Chem's input files, whose atoms are between $molecule and $end.

QCHEM_BLOCK = re.compile(r"^[ \t]*\$molecule[^\n]*\n(.*?)\$end", FLAGS)


def _parse_qchem(block: re.Match[str], file: str) -> StructureRecord:
    return parse_block(lines_of(block, 1), context=block.string)


def _continues_qchem_job(block: re.Match[str], file: str, is_later_job: bool) -> bool:
    return "read" in block[0].lower().split()


QCHEM = _deck("Q-Chem input", QCHEM_BLOCK, _parse_qchem, _continues_qchem_job)


# Psi4's input files, whose atoms are in `molecule NAME { ... }`.

PSI4_BLOCK = re.compile(r"^[ \t]*molecule[ \t]*(\w*)[ \t]*\{(.*?)\}", FLAGS)


def _parse_psi4(block: re.Match[str], file: str) -> StructureRecord:
    record = parse_block(lines_of(block, 2))
    record.comment_name = block[1]
    return record


PSI4 = _deck("Psi4 input", PSI4_BLOCK, _parse_psi4)


# NWChem's input files, which state charge and spin outside the geometry block.

NWCHEM_BLOCK = re.compile(r"^[ \t]*geometry\b([^\n]*)\n(.*?)^[ \t]*end\b", FLAGS)
TASK = re.compile(r"^\s*task\b", FLAGS)
SPIN_STATES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet")


def _parse_nwchem(block: re.Match[str], file: str) -> StructureRecord:
    atoms, assignments = [], []
    for offset, line in lines_of(block, 2):
        words = line.replace("=", " ").split()
        if len(words) == 2 and VARIABLE.fullmatch(line):
            assignments.append((offset, "=".join(words)))
        elif line.strip().lower() != "variables":
            atoms.append((offset, line))
    record = parse_block(atoms + assignments, context=block[1])

    # The settings in force are the last ones before the task that follows this geometry.
    task = TASK.search(block.string, block.end())
    settings = block.string[: task.start() if task else None]
    multiplicity = _last_value("mult", settings)
    if names := re.findall(rf"(?:^|;)\s*({'|'.join(SPIN_STATES)})\b", settings, FLAGS):
        multiplicity = SPIN_STATES.index(names[-1].lower()) + 1
    if (unpaired := _last_value("nopen", settings)) is not None:
        multiplicity = unpaired + 1
    record.statements = charge_line_statements(_last_value("charge", settings), multiplicity)
    return record


def _last_value(keyword: str, settings: str) -> int | None:
    values = re.findall(rf"(?:^|;)\s*{keyword}\s+([-+]?\d+)", settings, FLAGS)
    return int(values[-1]) if values else None


# Other programs' inputs may also have lines that start with "geometry" and "end".
NWCHEM = _deck("NWChem input", NWCHEM_BLOCK, _parse_nwchem, strength=Match.LOOSE_CONTENT)


# Turbomole's coord files, with the charge and spin that xtb adds to them.

TURBOMOLE_BLOCK = re.compile(r"^\$coord([^\n]*)\n([^$]*)", FLAGS)
CHARGE = re.compile(r"(?:\$eht[^\n]*charge=|\$chrg)\s*([-+]?\d+)")
UNPAIRED = re.compile(r"(?:\$eht[^\n]*unpaired=|\$spin)\s*(\d+)")


def _parse_turbomole(block: re.Match[str], file: str) -> StructureRecord:
    rows = [(offset, line.split()) for offset, line in lines_of(block, 2)]
    # The element comes after the coordinates.
    record = parse_atoms([(offset, " ".join(words[3:4] + words[:3])) for offset, words in rows])
    if re.search(r"^\$periodic\s+[123]", block.string, FLAGS):
        raise BadRecord("periodic Turbomole files are not read; convert it to extended XYZ")

    if "ang" not in block[1].lower():
        record.positions = record.positions * Bohr
    record.length_unit = "angstrom"
    charge, unpaired = CHARGE.search(block.string), UNPAIRED.search(block.string)
    record.statements = charge_line_statements(
        charge[1] if charge else None, int(unpaired[1]) + 1 if unpaired else None
    )
    return record


TURBOMOLE = replace(_deck("Turbomole coord", TURBOMOLE_BLOCK, _parse_turbomole), options=())
