"""Psi4 outputs."""

import re

import numpy as np

from ...calculations.level import Level, split_dispersion
from ...molecules.elements import atomic_number
from ...support.constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE
from .output import (
    CUT_OFF,
    NUMBER,
    ProgramOutput,
    cause_in,
    floats,
    last_number,
    last_numbers,
    last_part,
    last_text,
)

FAULTS = {
    "Could not converge SCF": "the SCF did not converge",
    "Could not converge geometry": "the optimization did not converge",
    "Psi4 encountered an error": "Psi4 ended with an error",
}
THERMOCHEMISTRY = {
    "zpve": r"Correction ZPV?E.*\[kJ/mol\]",
    "H": r"Total H, Enthalpy at +\S+ \[K\]",
    "G": r"Total G, (?:Free enthalpy|Gibbs energy) at +\S+ \[K\]",
}
SCF = r"@(?:DF-|CD-)?\w+ Final Energy:"
CALL = re.compile(
    r"^[^#\n]*?\b(energy|opt|optimize|gradient|freq|frequency|frequencies|hessian|prop|properties)"
    r"\( *(?:name *= *)?([^\n]*)",
    re.MULTILINE,
)


def read_psi4(text: str) -> ProgramOutput:
    if not re.search("(?i)Psi4 exiting successfully", text[-2000:]):
        return ProgramOutput(cause_in(text, FAULTS) or CUT_OFF)
    text = re.sub(r" +\n", "\n", text)
    given = "".join(re.findall(r"(?s)==> Input File <==\s+-{20,}(.*?)\n-{70,}", text)[:1])
    driver, arguments = (CALL.findall(given) or [("", "")])[-1]
    asked, _, basis = last_text(arguments, r"""^['"]([^'"]+)""").lower().partition("/")
    output = ProgramOutput(relaxed=bool(re.search("Optimization (is complete|complete)", text)))
    output.lacking |= dict(re.findall(r"^qm9quad: no (\w+): (.*)", text, re.MULTILINE))
    # After finite differences, the last calculation is at a displaced geometry.
    displaced = re.search(
        r"Loading displacement +2 |FiniteDifference Computations[\s\S]*?Final Energy", text
    )
    final = text
    if displaced and driver not in ("energy", "prop", "properties") and not output.relaxed:
        final = text[: displaced.end()]
    _structure(final, output)
    functional = last_text(last_part(final, " Reference\n"), r"Composite Functional: (\S+)")
    energy, correlated = _energy(final, asked, functional)
    if displaced and driver[:4] in ("freq", "hess"):
        energy = last_number(
            text, r"Total E(?:0|_e), Electronic energy at well bottom(?: at 0 \[K\])?"
        )
    if "bsse_type" in arguments:
        energy, asked = None, f"{asked}-counterpoise"
    elif re.search(r"\[|\+ *d:", basis):
        energy = last_number(text, r"\n +total +CBS")
    output.set_energy(energy, asked)
    output.values |= last_numbers(text, THERMOCHEMISTRY)
    _properties(final, output)
    modes = re.findall(r"Freq \[cm\^-1\](.*)", last_part(text, "Harmonic Vibrational Analysis"))
    output.count_imaginary("".join(modes).count("i"))
    if correlated:
        output.note_reference_dipole()
    method, dispersion = split_dispersion(
        (asked or "unknown") if correlated else functional or "HF"
    )
    basis = basis or last_text(final, r"=> Primary Basis <==\s+Basis Set: (\S+)")
    if re.search(r"[*(]", basis) and re.search(r"Primary Basis <==(\n.*){1,8}cs\?: false", final):
        basis += " Cartesian"
    solvent = last_text(given, r"(?i)\bsolvent *=? *['\"]?(\w+)").lower()
    output.label = Level(method, basis, dispersion, solvent, output.relaxed).label("Psi4")
    return output


def _energy(text: str, asked: str, functional: str) -> tuple[float | None, bool]:
    """The energy of the method that was asked for, and whether that goes beyond the SCF."""
    after = text[max(text.rfind("Final Energy:"), 0) :]
    if (double := last_number(after, "@Final double-hybrid DFT total energy =")) is not None:
        return double, True
    beyond = re.search(
        r"(?i)(?<!Exchange-)correlation energy|SAPT|MCSCF|Total CI|DETCI|\bADC|DCF?T Total", after
    )
    if asked in ("scf", "hf") or not beyond:
        return last_number(text, SCF), not (
            functional or asked in ("scf", "hf", "") or "3c" in asked
        )
    name = re.escape(asked)
    start = (
        rf"(?i:[ \t*](?:DF-|CD-)?{name} total energy(?: \(a\.u\.\))? *[:=]?|Total {name} energy *=)"
    )
    energy = last_number(after, start) if asked else None
    if energy is None and asked == "mp2":
        energy = last_number(last_part(after, "DF-MP2 Energies"), r"\n\s+Total Energy +=")
    return energy, True


def _structure(text: str, output: ProgramOutput) -> None:
    block = last_part(text, "Geometry (in ", r"(?<=\d)\n *\n")
    if state := re.match(r"(\w+)\), charge = (-?\d+), multiplicity = (\d+)", block):
        output.charge, output.multiplicity = int(state[2]), int(state[3])
        atom = rf"^ +([A-Za-z]{{1,2}})(?:[\d_]\w*)? +{NUMBER} +{NUMBER} +{NUMBER}"
        if rows := [row for row in re.findall(atom, block, re.MULTILINE) if row[0] != "X"]:
            output.numbers = [atomic_number(row[0]) for row in rows]
            scale = BOHR_IN_ANGSTROM if state[1] == "Bohr" else 1.0
            output.positions = scale * np.array([row[1:] for row in rows], float)


def _properties(text: str, output: ProgramOutput) -> None:
    # Psi4 1.6 changed the dipole's table, and its unit from debye to atomic units.
    old = floats(last_text(text, r" Dipole Moment: (?:\[D\]|\(Debye\))\n(.*)"))
    new = re.findall(rf"\n Dipole [XYZ] +: +\S+ +\S+ +{NUMBER}", text)[-3:]
    if old or new:
        output.set_dipole(old[:3] or [E_BOHR_IN_DEBYE * float(each) for each in new])
    if old and not output.charge:
        output.values["mu"] = old[-1]
    table = last_part(text, "=> Dipole polarizabilities <=")
    if len(rows := re.findall(r"^ +[XYZ]((?: +-?\d+\.\d+){3})", table, re.MULTILINE)) >= 3:
        output.values["alpha"] = sum(floats(rows[axis])[axis] for axis in range(3)) / 3
    orbitals = last_part(text, "Orbital Energies ", "Final Occupation|Final Energy")
    parts = re.split(r"(Occupied|Virtual):", orbitals)
    levels: dict[str, list[float]] = {"Occupied": [], "Virtual": []}
    for kind, part in zip(parts[1::2], parts[2::2], strict=True):
        levels[kind] += floats(part)
    output.set_frontier(*levels.values())
