"""Every input that we write is recognized as its own level when its output comes back."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest
from ase import Atoms
from helpers import told

from qm9quad import InputError
from qm9quad.calculations.calculation import Calculation
from qm9quad.calculations.job import Job, Task
from qm9quad.calculations.programs import PROGRAMS, gaussian, orca, psi4
from qm9quad.calculations.programs.registry import jobs_in

ATOMS = Atoms("H2", [(0, 0, 0), (0, 0, 0.74)], info={"charge": 0, "multiplicity": 1})
KEYWORDS = {
    "orca": orca.KEYWORDS,
    "gaussian": gaussian.KEYWORDS,
    "psi4": psi4.KEYWORDS,
}
UNLISTED = {
    "orca": (
        *(f"PBE0/{basis}" for basis in ("x2c-TZVPall", "ZORA-def2-TZVP", "vDZP", "EPR-II")),
        *(f"PBE0/{basis}" for basis in ("ANO-pVTZ", "IGLO-III", "ANO-RCC-DZP", "MINIX")),
        *("DSD-BLYP-D3BJ/def2-TZVP", "wB97X-3c", "DLPNO-MP2/def2-SVP", "RPBE/def2-SVP"),
    ),
    "gaussian": ("OLYP/6-31G", "APFD/6-31G", "B2PLYPD3/cc-pVTZ", "O3LYP/MidiX"),
    "psi4": ("B97-1/cc-pVDZ",),
}


def written(program, level, properties=(), states=0, **fields):
    """The planned calculation, and its input."""
    chosen = PROGRAMS[program]
    calculation = replace(Calculation.parse(level, chosen.name), **fields)
    task = chosen.planned(Task.of(calculation, properties, states=states))
    return task.calculation, told(chosen.input_writer, task)[0](Job("a", ATOMS, task))


def orca_prints(text, level):
    """ORCA names a basis set even if the method brought it."""
    cycles = "GEOMETRY OPTIMIZATION CYCLE" * level.optimizes
    return (
        f"O   R   C   A\n{re.sub('(?m)^', '|  1> ', text)}\n{cycles}\n"
        "----- Orbital basis set information -----\n"
        f"Your calculation utilizes the basis: {level.basis or 'def2-mTZVPP'}\n"
        "FINAL SINGLE POINT ENERGY -1.0\nORCA TERMINATED NORMALLY"
    )


def gaussian_prints(text, level):
    route = re.search("#P.*", text)[0]
    method, _, basis = route.split()[1].partition("/")
    solvent = re.search(r"Solvent=(\S+)\)", route)
    return "\n ".join(
        [
            *("Entering Gaussian System", "-" * 30, route, "-" * 30),
            f"Standard basis: {basis or 'VSTO-6G'} (5D, 7F)",
            f"Solvent : {solvent[1]}, Eps= 9.0" if solvent else "",
            f"SCF Done:  E(R{method}) = -1.0",
            "Dipole moment (Debye):\n X= 0.0 Y= 0.0 Z= 0.0 Tot= 0.0",
            "Optimization completed." * level.optimizes,
            "Normal termination of Gaussian",
        ]
    )


def psi4_prints(text, level):
    method = re.search(r"energy\('(.*)'\)", text)[1].upper()
    is_dft = level.kind in ("dft", "double hybrid")
    return "\n".join(
        [
            *("Psi4: An Open-Source", "==> Input File <==", "-" * 74, text, "-" * 74),
            "Optimization complete" * level.optimizes,
            f" RKS Reference\n Composite Functional: {method}" * is_dft,
            f"=> Primary Basis <==\n Basis Set: {re.search('set basis (.*)', text)[1].upper()}",
            "@RHF Final Energy: -1.0",
            f"correlation energy\n * {method} total energy = -1.1" * (level.kind == "correlated"),
            "Psi4 exiting successfully",
        ]
    )


PRINTS = {"orca": orca_prints, "gaussian": gaussian_prints, "psi4": psi4_prints}


def requests(program):
    keywords = KEYWORDS[program]
    for method, dispersion, basis in product(
        keywords.methods, ("", "-D3", "-D3BJ", "-D4"), ("", "/def2-SVP")
    ):
        yield f"{method}{dispersion}{basis}", {}
    for level in (*(f"PBE0/{basis}" for basis in keywords.basis_sets), *UNLISTED[program]):
        yield level, {}
    for method, optimizes, wanted in product(
        ("HF", "PBE0", "MP2", "B2PLYP"), (False, True), ("alpha", "G", "forces", "nmr")
    ):
        yield f"{method}/6-31G*", {"optimizes": optimizes, "properties": [wanted]}
    for solvent, model in product(("water", "dichloromethane", "DMF", "hexane"), ("", "SMD")):
        yield "PBE0/6-31G*", {"solvent": solvent, "solvent_model": model, "states": 2}


@pytest.mark.parametrize("program", KEYWORDS)
def test_an_output_has_the_level_of_its_input(program):
    pairs = []
    for level, options in requests(program):
        with suppress(InputError):  # A request that is refused writes nothing.
            asked, text = written(program, level, **options)
            pairs.append((asked, jobs_in(PRINTS[program](text, asked), Path())[-1].calculation))
    assert len(pairs) > 150
    assert [(str(asked), str(read)) for asked, read in pairs if asked != read] == []


@pytest.mark.parametrize(
    ("program", "level", "options", "expected"),
    [
        ("gaussian", "B2PLYPD3/def2-SVP", {}, "B2PLYP/Def2SVP EmpiricalDispersion=GD3BJ "),
        ("gaussian", "B2PLYP-D3/def2-SVP", {}, "EmpiricalDispersion=GD3 "),
        ("gaussian", "G4", {"properties": ["G"], "temperature": 195}, "G4 Temperature=195.00\n"),
        ("gaussian", "HF/6-31G", {"solvent": "water", "solvent_model": "SMD"}, "(SMD,Solvent=Wat"),
        ("orca", "HF/6-31G", {"solvent": "THF", "solvent_model": "SMD"}, 'SMDsolvent "THF"'),
        ("orca", "HF/6-31G", {"properties": ["G"], "temperature": 195}, "%freq\n  Temp 195.00\n"),
        ("psi4", "HF/6-31G", {"properties": ["G"], "temperature": 195}, "set t 195.00\n"),
        *(
            ("orca", f"{method}/def2-SVP", {}, f"! {method} def2-SVP TightSCF\n%elprop")
            for method in ("B97-D4", "wB97M-D3BJ", "wB97M-D4", "wB97X-D4")
        ),
        *(
            ("orca", f"{method}/def2-SVP", {}, f"! {method} def2-SVP AutoAux TightSCF\n* xyz")
            for method in ("PWPB95", "RI-MP2", "DLPNO-CCSD(T1)", "DSD-PBEP86", "DLPNO-CCSD")
        ),
        ("orca", "wB97M-V/def2-SVP", {}, "TightSCF\n* xyz"),
    ],
)
def test_inputs_follow_the_manuals(program, level, options, expected):
    assert expected in written(program, level, **options)[1]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("wB97M-V", {"properties": ["alpha"]}),
        ("wB97M-V", {"states": 3}),
        ("MP2", {"properties": ["alpha"]}),
    ],
)
def test_what_orca_lacks_is_refused(method, options):
    with pytest.raises(InputError, match="alpha or --states"):
        written("orca", f"{method}/def2-SVP", **options)


@pytest.mark.parametrize("program", ["orca", "gaussian", "psi4", "pyscf"])
def test_a_basis_set_must_have_every_element(program):
    def plan(level):
        return PROGRAMS[program].planned(Task.of(Calculation.parse(level)), {1, 6, 53})

    with pytest.raises(InputError, match="6-31G has no functions for I;"):
        plan("HF/6-31G")
    assert plan("HF/def2-SVP").calculation.basis == "def2-SVP"
