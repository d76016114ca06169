"""The structures in inputs for ORCA, Q-Chem, Psi4, NWChem and Turbomole."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ase.units import Bohr

from ...support.text import read_text
from ..parsing.input_geometry import STATE, VARIABLE, Lines, atoms_in, stated, variables_in
from ..records import BadRecord, Piece, Record, parsed_piece
from .xyz import split_xyz

FLAGS = re.IGNORECASE | re.MULTILINE | re.DOTALL
ORCA = re.compile(
    r"^[ \t]*\*[ \t]*(xyz|int|internal|gzmt)[ \t]+([-+]?\d+)[ \t]+(\d+)[^\n]*\n(.*?)\*|"
    r"^[ \t]*\*[ \t]*xyzfile[ \t]+([-+]?\d+)[ \t]+(\d+)[ \t]*\"?([^\s*\"]*)",
    FLAGS,
)
Q_CHEM = re.compile(r"^[ \t]*\$molecule[^\n]*\n(.*?)\$end", FLAGS)
PSI4 = re.compile(r"^[ \t]*molecule[ \t]*(\w*)[ \t]*\{(.*?)\}", FLAGS)
NWCHEM = re.compile(r"^[ \t]*geometry\b([^\n]*)\n(.*?)^[ \t]*end\b", FLAGS)
TURBOMOLE = re.compile(r"^\$coord([^\n]*)\n([^$]*)", FLAGS)
DIRECTIVE = re.compile(
    r"\s*(--|(units?|symmetry|no_?com|no_?reorient|no_?center|no_?auto\w+|zmatrix|zmat)\b)", re.I
)

Parse = Callable[[re.Match[str], str], Record]


def is_deck(text: str) -> bool:
    return any(pattern.search(text) for pattern in PARSERS)


def files_named_by(text: str) -> list[str]:
    """The XYZ files that an ORCA input takes its atoms from."""
    return [match[7] for match in ORCA.finditer(_uncommented(text)) if match[7]]


def split_deck(lines: Iterator[str], file: str, note: Callable[[str], None]) -> Iterator[Piece]:
    text, passed, seen = _uncommented("\n".join(lines)), 0, set[tuple[str, ...]]()
    pattern = next((each for each in PARSERS if each.search(text)), None)
    if pattern is None:
        yield parsed_piece(file, 1, _refuse)
        return
    for match in pattern.finditer(text):
        words = tuple(match[0].lower().split())
        goes_on = (pattern is Q_CHEM and "read" in words) or (pattern is ORCA and match[7] == "")
        if words in seen or goes_on or (seen and pattern is ORCA and _lacks_file(match, file)):
            passed += 1
        else:
            line = text.count("\n", 0, match.start()) + 1
            yield parsed_piece(file, line, PARSERS[pattern], match, file)
        seen.add(words)
    if passed:
        note(f"{file}: passed over {passed} job(s) that go on with an earlier job's structure")


def _refuse() -> Record:
    raise BadRecord("no block of atoms was found in a form that is read; give the structure as XYZ")


def _uncommented(text: str) -> str:
    return re.sub("#.*", "", text)


def _lines(match: re.Match[str], group: int) -> Lines:
    first = match.string.count("\n", match.start(), match.start(group))
    numbered = enumerate(match[group].split("\n"), start=first)
    return [(at, text) for at, line in numbered if (text := line.partition("!")[0]).strip()]


def _lacks_file(match: re.Match[str], file: str) -> bool:
    return bool(match[7]) and not (Path(file).parent / match[7]).is_file()


def _orca(match: re.Match[str], file: str) -> Record:
    if match[7]:
        if _lacks_file(match, file):
            raise BadRecord(f"its atoms are in {match[7]}, which is not beside it; put it there")
        path = Path(file).parent / match[7]
        frames = [*split_xyz(iter(read_text(path).split("\n")), str(path))]
        if len(frames) != 1:
            raise BadRecord(f"{match[7]} has {len(frames)} structures; give that file itself")
        (record,) = frames[0].parser([frames[0].content])
        if isinstance(record, BadRecord):
            raise BadRecord(f"{frames[0].place(record.offset)}: {record}")
        record.statements += stated(match[5], match[6])
        return record
    lines = [(at, re.split(r"(?i)\s(?:new\w+|[mz]\s*=)", x)[0]) for at, x in _lines(match, 4)]
    lines = [(at, re.sub(r"^(\s*\w+)\s+:", r"\1:", line)) for at, line in lines]
    lines = [
        (at, line) for at, line in lines if not re.match(r"\s*(?i:end|new|[SPDFG] +\d+\s*$)", line)
    ]
    if match[1].lower().startswith("int"):
        lines = [(at, _as_z_matrix(line.split(), atom)) for atom, (at, line) in enumerate(lines)]
    record = atoms_in(lines)
    record.statements = stated(match[2], match[3])
    job = re.split(r"(?i)\$new_job", match.string[: match.start()])[-1]
    record.length_unit = "bohr" if re.search(r"^\s*![^\n]*\bbohrs\b", job, FLAGS) else None
    return record


def _as_z_matrix(words: list[str], atom: int) -> str:
    """ORCA lists the three atoms first, and then the distance and the angles."""
    pairs = list(zip(words[1:4], words[4:7], strict=False))[:atom]
    return " ".join([words[0], *(word for pair in pairs for word in pair)])


def _block(lines: Lines, around: str = "") -> Record:
    """Atoms among charge lines, directives and variables. The first charge line is the whole's."""
    variables = variables_in([pair for pair in lines if "=" in pair[1]])
    states = [(at, match) for at, line in lines if (match := STATE.fullmatch(line))]
    atoms = [
        (at, line)
        for at, line in lines
        if not (STATE.fullmatch(line) or DIRECTIVE.match(line) or "=" in line)
    ]
    record = atoms_in(atoms, variables)
    ends = [at for at, line in lines if line.strip() == "--"]
    if ends and states and ends[0] > atoms[0][0]:  # Psi4 with a line for each fragment alone
        spin = 1 + sum(int(state[2]) - 1 for _, state in states)
        record.statements = stated(str(sum(int(state[1]) for _, state in states)), str(spin))
    elif states:
        record.statements = stated(states[0][1][1], states[0][1][2])
    text = " ".join([around, *(line for _, line in lines)])
    if re.search(r"\bunits?[\s=]+(au|a\.u\.|bohr|atomic)|input_bohr[\s=]+(true|1)", text, re.I):
        record.length_unit = "bohr"
    return record


def _q_chem(match: re.Match[str], file: str) -> Record:
    return _block(_lines(match, 1), match.string)


def _psi4(match: re.Match[str], file: str) -> Record:
    record = _block(_lines(match, 2))
    record.comment_name = match[1]
    return record


def _nwchem(match: re.Match[str], file: str) -> Record:
    lines = [(at, line) for at, line in _lines(match, 2) if line.strip().lower() != "variables"]
    assigned = [(at, "=".join(x.replace("=", " ").split()[:2])) for at, x in lines if _is_value(x)]
    record = _block([pair for pair in lines if not _is_value(pair[1])] + assigned, match[1])
    # A setting holds from where it stands to the next task.
    task = re.compile(r"^\s*task\b", FLAGS).search(match.string, match.end())
    text = match.string[: task.start() if task else None]
    charge, spin, unpaired = (
        [None, *re.findall(rf"(?:^|;)\s*{word}\s+([-+]?\d+)", text, FLAGS)][-1]
        for word in ("charge", "mult", "nopen")
    )
    words = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet")
    for word in re.findall(rf"(?:^|;)\s*({'|'.join(words)})\b", text, FLAGS):
        spin = str(words.index(word.lower()) + 1)
    record.statements = stated(charge, str(int(unpaired) + 1) if unpaired else spin)
    return record


def _is_value(line: str) -> bool:
    return bool(VARIABLE.fullmatch(line)) and len(line.replace("=", " ").split()) == 2


def _turbomole(match: re.Match[str], file: str) -> Record:
    rows = [(at, line.split()) for at, line in _lines(match, 2)]
    record = atoms_in([(at, " ".join(words[3:4] + words[:3])) for at, words in rows])
    if re.search(r"^\$periodic\s+[123]", match.string, FLAGS):
        raise BadRecord("periodic Turbomole files are not read; convert it to extended XYZ")
    if "ang" not in match[1].lower():  # bohr is the format's own unit, and needs no remark
        record.positions = record.positions * Bohr
    record.length_unit = "angstrom"
    charge = re.search(r"(?:\$eht[^\n]*charge=|\$chrg)\s*([-+]?\d+)", match.string)
    unpaired = re.search(r"(?:\$eht[^\n]*unpaired=|\$spin)\s*(\d+)", match.string)
    record.statements = stated(
        charge[1] if charge else None, str(int(unpaired[1]) + 1) if unpaired else None
    )
    return record


PARSERS: dict[re.Pattern[str], Parse] = {
    ORCA: _orca,
    Q_CHEM: _q_chem,
    PSI4: _psi4,
    TURBOMOLE: _turbomole,
    NWCHEM: _nwchem,
}
