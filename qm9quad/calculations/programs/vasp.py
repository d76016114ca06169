"""VASP: a folder for each job, its PAW potentials, and the OUTCAR with the energy at "sigma->0"."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...constants import HARTREE_IN_EV
from ...molecules.elements import atomic_number
from ...runtime.files import write_text
from ...runtime.progress import announce
from ...runtime.text import read_text
from .output import (
    CUT_OFF,
    MANY_GEOMETRIES,
    NOT_SELF_CONSISTENT,
    OPTIMIZATION_NOT_CONVERGED,
    SCF_NOT_CONVERGED,
    ProgramOutput,
)
from .parsing import XYZ, floats, from_last, last_match, last_number, last_section
from .periodic_level import (
    HUBBARD_U,
    NO_U,
    POTENTIAL,
    PeriodicLevel,
    Setting,
    by_element,
    with_exact_exchange,
)
from .program import Program

POSCAR = "{{name}}\n1.0\n{{cell}}\n{{elements}}\n{{counts}}\nCartesian\n{{coordinates}}\n"
POTENTIALS = "potentials.txt"
POTENTIALS_HEADER = (
    "# An element, and the folder of its potential under $POTCARS. Edit the second column to\n"
    "# choose another, before any job has run: energies from different potentials do not compare.\n"
)

# The sixth line of a POSCAR names the elements, whose potentials VASP reads from one file.
COMMAND = """(cd "$name" && for element in $(sed -n 6p POSCAR); do
    potential=$(tr -d '\\r' < ../potentials.txt | awk -v e="$element" '$1 == e {p = $2} END {print p}')
    cat "${POTCARS:?name the folder that holds H/POTCAR and the others}/$potential/POTCAR" || exit
  done > POTCAR && $launch vasp_std > vasp.txt)"""  # noqa: E501


def list_potentials(folder: Path, elements: Iterable[str]) -> None:
    """Add to potentials.txt each element that it lacks. The lines that are there stay as they are.

    An element gets the potential that the VASP wiki recommends, as ASE lists them.
    """
    from ase.calculators.vasp.setups import get_default_setups

    path = folder / POTENTIALS
    text = read_text(path).rstrip("\n") + "\n" if path.exists() else POTENTIALS_HEADER
    listed = {line.split()[0] for line in text.splitlines() if line.split()}
    missing = [element for element in elements if element not in listed]
    if not missing:
        return
    # Current sets of potentials have no W_pv and no At_d.
    suffixes = get_default_setups()["recommended"] | {"W": "_sv", "At": ""}
    lines = [f"{element} {element}{suffixes.get(element, '')}\n" for element in missing]
    write_text(path, text + "".join(lines))
    announce(f"The PAW potentials are listed in {path}; edit that file to choose others")


# The end of an ionic step. The lines of a machine-learned force field start with "ML".
STEP_ENERGY = re.compile(
    r"FREE ENERGIE OF THE ION-ELECTRON SYSTEM.*(?:\n.*){1,8}?(?<!ML )energy\(sigma->0\) *= *(\S+)"
)
# Values of IBRION.
RELAXATIONS = {1, 2, 3, 44}
PHONONS = {5, 6, 7, 8}
# By the GGA tag, the potentials' LEXCH, or VASP's internal number for that.
FUNCTIONALS = {
    **dict.fromkeys(("PE", "8"), "PBE"),
    **dict.fromkeys(("91", "7"), "PW91"),
    **dict.fromkeys(("CA", "PZ", "2"), "LDA"),
    "PS": "PBEsol",
    "RP": "RPBE",
    "RE": "revPBE",
    "AM": "AM05",
    "B3": "B3LYP",
}
# By IVDW.
DISPERSIONS = {1: "D2", 10: "D2", 11: "D3", 12: "D3BJ", 13: "D4", 2: "TS", 20: "TS", 202: "MBD"}
MINOR_TAGS = ("LASPH", "VDW_S8", "VDW_A1", "VDW_A2", "ZAB_VDW", "PARAM1", "PARAM2")


def read_vasp(text: str) -> ProgramOutput:
    """Read a single point, a finished relaxation, or the undisplaced step of a phonon run."""
    ionic_steps = len(set(re.findall(r"Iteration +(\d+)\(", text)))
    step_limit = _integer_tag(text, "NSW", default=ionic_steps if ionic_steps > 1 else 0)
    algorithm = _integer_tag(text, "IBRION", default=2) if step_limit > 0 else -1
    is_relaxation = algorithm in RELAXATIONS
    is_band = _integer_tag(text, "IMAGES") > 0 or bool(
        re.search(r"\n *NEB: |Running the NEB", text)
    )
    if is_band or (step_limit > 1 and algorithm not in {-1, *RELAXATIONS, *PHONONS}):
        return ProgramOutput(MANY_GEOMETRIES)
    if "General timing and accounting" not in text or "hard stop" in text:
        return ProgramOutput(CUT_OFF)
    if _integer_tag(text, "ICHARG") >= 10:
        return ProgramOutput(NOT_SELF_CONSISTENT)
    energies = list(STEP_ENERGY.finditer(text))
    if not energies:
        return ProgramOutput("it has no DFT energy of a finished ionic step")
    # In phonon and response runs, the later steps have displaced atoms or an applied field.
    step = energies[0] if algorithm in PHONONS or step_limit <= 0 else energies[-1]
    until_step = text[: step.start()]
    if not _scf_converged(until_step):
        return ProgramOutput(SCF_NOT_CONVERGED)
    if is_relaxation and "reached required accuracy" not in text:
        return ProgramOutput(CUT_OFF if "soft stop" in text else OPTIMIZATION_NOT_CONVERGED)
    output = ProgramOutput(relaxed=is_relaxation, values={"energy": float(step[1]) / HARTREE_IN_EV})
    potentials = _potentials(text)
    _read_structure(until_step, [element for element, _ in potentials], output)
    output.set_periodic_level(_level(text, potentials))
    return output


def _tag_values(text: str, name: str) -> list[str]:
    """All values printed for a tag. VASP 6 echoes the INCAR before the values that it uses."""
    pattern = rf"(?im)(?:^|;) *{name} *= *([^\s;!#]+)"
    # The settings come before the first SCF cycle, except those of a dispersion correction.
    end = text.find("FREE ENERGIE")
    return [value.upper() for value in re.findall(pattern, text[:end] if end > 0 else text)]


def _tag(text: str, name: str) -> str:
    values = _tag_values(text, name)
    return values[-1] if values else ""


def _integer_tag(text: str, name: str, default: int = 0) -> int:
    value = _tag(text, name)
    return int(value) if re.fullmatch(r"-?\d+", value) else default


def _is_on(text: str, name: str) -> bool:
    return _tag(text, name).lstrip(".").startswith("T")


def _scf_converged(text: str) -> bool:
    """Whether the last SCF converged. VASP 5 says "EDIFF is reached" even if it hit NELM."""
    cycle = from_last(text, "- Iteration")
    if "EDIFF was not reached" in cycle:
        return False
    count, limit = (
        int(last_match(text, r"Iteration +\d+\( *(\d+)") or 0),
        _integer_tag(text, "NELM"),
    )
    if not limit or count < limit:
        return True
    changes = floats(last_match(cycle, r"total energy-change \(2\. order\) *:(.*)"))
    tolerance = floats(_tag(text, "EDIFF"))
    return bool(count > 1 and changes and tolerance) and max(map(abs, changes)) < tolerance[0]


def _potentials(text: str) -> list[tuple[str, str]]:
    """The element and the potential's title for each species. VASP lists them all twice."""
    found = re.findall(r"(?m)^ *POTCAR: *(\S+ +([A-Z][a-z]?).*)", text)
    half = len(found) // 2
    if found[:half] == found[half:]:
        found = found[:half]
    return [(element, " ".join(title.split())) for title, element in found]


def _read_structure(text: str, elements: list[str], output: ProgramOutput) -> None:
    block = last_section(text, "TOTAL-FORCE", r"(?<=\d)\s*\n *-{20}") or last_section(
        text, "position of ions in cartesian coordinates", r"(?<=\d) *\n *\n"
    )
    rows = re.findall(rf"(?m)^ *{XYZ}", block)
    output.set_forces([row[3:] for row in re.findall(rf"(?m)^ *{XYZ} *{XYZ}", block)], 1.0)
    counts = _atom_counts(text, len(elements), len(rows))
    if counts:
        output.numbers = np.repeat([atomic_number(each) for each in elements], counts).tolist()
        output.positions = np.array(rows, float)
        vectors = re.findall(rf"(?m)^ *{XYZ}", last_section(text, "direct lattice vectors")[:400])
        output.cell = np.array(vectors[:3], float) if vectors else None


def _atom_counts(text: str, species: int, atoms: int) -> list[int]:
    """The number of atoms of each species. Empty if the file does not determine them."""
    printed = last_match(text, r"ions per type =([\d\s]*\d)")
    # The fields are four characters wide, so counts from 1,000 touch their neighbours.
    fields = [printed[max(end - 4, 0) : end] for end in range(len(printed), 0, -4)][::-1]
    for words in (printed.split(), fields):
        counts = [int(word) for word in words if word.strip().isdecimal()]
        if len(counts) == species - 1 >= 10:  # some versions print only the first ten
            counts.append(atoms - sum(counts))
        if counts and len(counts) == species and sum(counts) == atoms and min(counts) >= 0:
            return counts
    return []


def _level(text: str, potentials: list[tuple[str, str]]) -> PeriodicLevel:
    settings = by_element(POTENTIAL, potentials)
    settings |= by_element(HUBBARD_U, _hubbard_u(text, [element for element, _ in potentials]))
    for name in MINOR_TAGS:
        if value := _tag(text, name):
            settings[Setting(name)] = f"{floats(value)[0]:g}" if floats(value) else value
    cutoff = float(_tag(text, "ENCUT") or 0)
    # Without ENCUT in the INCAR, VASP takes the largest ENMAX of the potentials.
    largest = max(floats(" ".join(_tag_values(text, "ENMAX"))), default=-1.0)
    is_default = abs(cutoff - largest) < 0.06 and len(_tag_values(text, "ENCUT")) == 1
    return PeriodicLevel("VASP", _method(text), f"{cutoff:g}eV", settings, is_default)


def _method(text: str) -> str:
    """The functional with its corrections, under one name however the INCAR selected it."""
    unset = ("--", "F", "T", "NONE", ".FALSE.")
    named = [each for name in ("METAGGA", "XC") for each in _tag_values(text, name)]
    named += [_tag(text, "GGA"), *_tag_values(text, "LEXCH")]
    code = next((each for each in named if each and each not in unset), "")
    method = FUNCTIONALS.get(code, code)
    if _is_on(text, "LHFCALC"):
        method = with_exact_exchange(method, float(_tag(text, "AEXX") or 0))
        if screening := float(_tag(text, "HFSCREEN") or 0):
            method += f"-screened({screening:g})"
    if dispersion := _integer_tag(text, "IVDW"):
        method += "-" + DISPERSIONS.get(dispersion, f"IVDW{dispersion}")
    elif _is_on(text, "LVDW"):
        method += "-D2"
    elif last_number(text, r"(?:Edisp|Estimated vdW energy) \(eV\):?"):
        method += "-vdW"
    for name, suffix in (("LUSE_VDW", "+vdW-DF"), ("LSORBIT", "+SOC"), ("LSOL", "+solvent")):
        if _is_on(text, name):
            method += suffix
    return method


def _hubbard_u(text: str, elements: list[str]) -> list[tuple[str, str]]:
    """Each species' element and Hubbard parameters, in eV."""
    shells, u_values, j_values = (
        re.findall(
            r"-?\d+(?:\.\d)?\d*", last_match(text, rf"for each species {name} *=([-\d.\s]*)")
        )
        for name in ("LDAUL", "LDAUU", "LDAUJ")
    )
    if len(u_values) != len(elements):
        is_on = "LDA+U is selected" in text or _is_on(text, "LDAU")
        value = " ".join(u_values or [_tag(text, "LDAUU") or "unstated"]) if is_on else NO_U
        return [(element, value) for element in elements]
    form = _integer_tag(text.replace("type is set to", ";"), "LDAUTYPE", default=2)
    pairs = []
    for place, element in enumerate(elements):
        u, j = float(u_values[place]), float(j_values[place]) if j_values else 0.0
        if (shells and int(shells[place]) < 0) or u == j == 0:
            value = NO_U
        elif form == 2:  # in Dudarev's form, only the difference matters
            value = f"{u - j:g}"
        else:
            value = f"{u:g} J={j:g} type {form}"
        pairs.append((element, value))
    return pairs


VASP = Program(
    "VASP",
    r"^ vasp\.\d",
    read_vasp,
    file_names=("OUTCAR",),
    version=r"vasp\.(\d[\d.]*\d)",
    duration=r"Total CPU time used \(sec\): +(?P<s>[\d.]+)",
    cores=r"running(?: on)? +(\d+) (?:total cores|nodes|mpi-ranks)",
    suffix="/POSCAR",
    command=COMMAND,
    ending="General timing and accounting",
    ending_lines=100_000,  # A profile of the timers may follow.
    output_suffix="/OUTCAR",
    periodic=True,
    uses_mpi=True,
    template_keywords={"forces": ""},
)
