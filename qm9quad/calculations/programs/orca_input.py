"""Input files for ORCA 5 and 6."""

import re

from ..calculation import Calculation
from ..job import Job, Task
from ..method_names import (
    COMMON_FUNCTIONALS,
    DIFFUSE_KARLSRUHE_SETS,
    DUNNING_SETS,
    FITTED_WITH_D4,
    JENSEN_SETS,
    KARLSRUHE_SETS,
    METHODS,
    NONLOCAL_FUNCTIONALS,
    SOLVENTS,
    kind_of,
    pople_sets,
    squashed,
)
from .program import (
    InputWriter,
    Keywords,
    check_minnesota_dispersion,
    check_states_alone,
    same_names,
    unsupported,
    without_optional_alpha,
)

SEMIEMPIRICAL = ("AM1", "PM3")
KEYWORDS = Keywords(
    "ORCA",
    methods={
        **same_names(("HF", *COMMON_FUNCTIONALS, *NONLOCAL_FUNCTIONALS, "revPBE", "r2SCAN")),
        **same_names(("wB97X-D3", "wB97X-D3BJ", "B97-D3", "B97M-D3BJ", "wB97M-D3BJ")),
        **same_names((*FITTED_WITH_D4, "B2PLYP", "PWPB95")),
        **same_names(("MP2", "RI-MP2", "CCSD", "CCSD(T)", "DLPNO-CCSD(T)", "DLPNO-CCSD(T1)")),
        **same_names(("r2SCAN-3c", "B97-3c", "HF-3c", "PBEh-3c", *SEMIEMPIRICAL)),
        "SCAN": "SCANfunc",  # The keyword SCAN asks for a scan of the geometry.
        "M06-2X": "M062X",
        "M06-L": "M06L",
    },
    basis_sets=(
        *("STO-3G", "3-21G", "6-31G", "6-311G"),
        *pople_sets("6-31G 6-31+G 6-311G 6-311+G", "(d) (2d) (2df)"),
        *pople_sets(
            "6-31G 6-31+G 6-31++G 6-311G 6-311+G 6-311++G",
            "(d,p) (2d,p) (2d,2p) (2df,2p) (2df,2pd)",
        ),
        *pople_sets("6-311G 6-311+G", "(3df) (3df,3pd)"),
        *("6-311+G(3df,2p)", "6-311++G(3df,3pd)"),
        *(*DUNNING_SETS, "cc-pV6Z", "aug-cc-pV6Z"),
        *("def2-SV(P)", *KARLSRUHE_SETS, *DIFFUSE_KARLSRUHE_SETS, "def2-TZVP(-f)"),
        *("ma-def2-SVP", "ma-def2-SV(P)", "ma-def2-TZVP", "ma-def2-TZVPP", "ma-def2-QZVPP"),
        *(*JENSEN_SETS, "LANL2DZ"),
        *(f"{family}-{size}" for family in ("pcSseg", "pcJ") for size in range(5)),
    ),
)
DISPERSION = {"D3": "D3ZERO", "D3BJ": "D3BJ", "D4": "D4"}  # ORCA's own keyword D3 means D3BJ.
SMD_SOLVENTS = {"CH2Cl2": "Dichloromethane", "Hexane": "n-Hexane"}
"""The solvents that ORCA 5 knows by another name in SMD."""


def plan(task: Task) -> Task:
    return task if _has_response(task.calculation) else without_optional_alpha(task)


def _has_response(level: Calculation) -> bool:
    """Whether ORCA 6.0 has the method's polarizability: not with VV10, and not beyond the SCF."""
    is_scf = kind_of(level.method) not in ("correlated", "double hybrid")
    return is_scf and level.method not in NONLOCAL_FUNCTIONALS


def input_writer(task: Task) -> InputWriter:
    level, keywords = task.calculation, " ".join(_keywords(task))
    blocks = ""
    if task.cores:
        blocks += f"%pal\n  nprocs {task.cores}\nend\n"
    if task.memory:
        blocks += f"%maxcore {task.megabytes(0.75 / (task.cores or 1))}\n"
    if level.solvent and level.solvent_model == "SMD":
        name = SOLVENTS[level.solvent].orca
        blocks += f'%cpcm\n  smd true\n  SMDsolvent "{SMD_SOLVENTS.get(name, name)}"\nend\n'
    if task.frequencies and level.temperature:
        blocks += f"%freq\n  Temp {level.temperature:.2f}\nend\n"
    if task.polarizability:
        blocks += "%elprop\n  Polar 1\nend\n"
    if task.states:
        blocks += f"%tddft\n  nroots {task.states}\n  tda false\nend\n"

    def write(job: Job) -> str:
        return (
            f"# {job.name}\n! {keywords}\n{blocks}"
            f"* xyz {job.charge} {job.multiplicity}\n{job.coordinates}\n*\n"
        )

    return write


def _keywords(task: Task) -> list[str]:
    """List the keywords of the line that starts with "!"."""
    level = task.calculation
    keywords, basis = [KEYWORDS.method(level)], KEYWORDS.basis(level)
    check_states_alone("ORCA", task)
    check_minnesota_dispersion("ORCA", level)
    if "CCSD" in level.method.upper() and (task.needs_derivatives or task.forces or task.nmr):
        raise unsupported(
            "ORCA", f"{level.method} with --optimize, alpha, forces, nmr or thermochemistry"
        )
    kind = kind_of(level.method)
    if (task.polarizability or task.states) and not _has_response(level):
        raise unsupported("ORCA", f"alpha or --states with {level.method}")
    if "F12" in level.method.upper():
        raise unsupported("ORCA", f"{level.method}, which needs a complementary basis set")
    if task.nmr and (level.method in SEMIEMPIRICAL or kind in ("correlated", "double hybrid")):
        raise unsupported("ORCA", f"nmr with {level.method}")
    if level.dispersion:
        keywords.append(DISPERSION[level.dispersion])
    if basis:
        keywords.append(basis)
    if squashed(basis) == "LANL2DZ":
        keywords.append("HayWadt")  # These are its core potentials.
    if kind == "double hybrid" or re.search(r"(?i)DLPNO|RI-?(SCS-|SOS-)?MP2", level.method):
        keywords.append("AutoAux")
    if level.solvent:
        keywords.append(f"CPCM({SOLVENTS[level.solvent].orca})")
    keywords.append("TightSCF")
    if level.optimizes:
        keywords.append("Opt")
    if task.forces:
        keywords.append("EnGrad")
    if task.nmr:
        keywords.append("NMR")
    if task.frequencies:
        keywords.append("Freq" if _has_analytic_hessian(level) else "NumFreq")
    return keywords


def _has_analytic_hessian(level: Calculation) -> bool:
    """An unknown method may be a double hybrid or use VV10, so it is assumed to have none."""
    if level.method not in METHODS or level.method in (*NONLOCAL_FUNCTIONALS, *SEMIEMPIRICAL):
        return False
    return level.kind in ("hf", "dft", "composite")
