"""Input files for ORCA 5 and 6."""

from ..job import Job, Task
from ..level import Level
from ..method_names import (
    COMMON_FUNCTIONALS,
    DIFFUSE_KARLSRUHE_SETS,
    DUNNING_SETS,
    JENSEN_SETS,
    KARLSRUHE_SETS,
    METHODS,
    NONLOCAL_FUNCTIONALS,
    SOLVENTS,
    pople_sets,
    squashed,
)
from .program import (
    InputWriter,
    Keywords,
    Program,
    check_minnesota_dispersion,
    check_states_alone,
    same_names,
    unsupported,
)

SEMIEMPIRICAL = ("AM1", "PM3")
KEYWORDS = Keywords(
    "ORCA",
    methods={
        **same_names(("HF", *COMMON_FUNCTIONALS, *NONLOCAL_FUNCTIONALS, "revPBE", "r2SCAN")),
        **same_names(("wB97X-D3", "wB97X-D3BJ", "B97-D3", "B2PLYP")),
        **same_names(("MP2", "CCSD", "CCSD(T)", "DLPNO-CCSD(T)")),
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
    ),
)
DISPERSION = {"D3": "D3ZERO", "D3BJ": "D3BJ", "D4": "D4"}  # ORCA's own keyword D3 means D3BJ.


def input_writer(task: Task) -> InputWriter:
    keywords = " ".join(_keywords(task))
    blocks = ""
    if task.cores:
        blocks += f"%pal\n  nprocs {task.cores}\nend\n"
    if task.memory:
        blocks += f"%maxcore {task.megabytes(0.75 / (task.cores or 1))}\n"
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
    level = task.level
    keywords, basis = [KEYWORDS.method(level)], KEYWORDS.basis(level)
    check_states_alone("ORCA", task)
    check_minnesota_dispersion("ORCA", level)
    if "CCSD" in level.method.upper() and (task.needs_derivatives or task.forces or task.nmr):
        raise unsupported(
            "ORCA", f"{level.method} with --optimize, alpha, forces, nmr or thermochemistry"
        )
    if task.nmr and level.method in (*SEMIEMPIRICAL, "MP2", "B2PLYP"):
        raise unsupported("ORCA", f"nmr with {level.method}")
    if level.dispersion:
        keywords.append(DISPERSION[level.dispersion])
    if basis:
        keywords.append(basis)
    if squashed(basis) == "LANL2DZ":
        keywords.append("HayWadt")  # These are its core potentials.
    if level.kind == "double hybrid" or level.method.startswith("DLPNO"):
        keywords.append("AutoAux")
    if level.solvent:
        keywords.append(f"CPCM({SOLVENTS[level.solvent].orca})")
    keywords.append("TightSCF")
    if level.relaxed:
        keywords.append("Opt")
    if task.forces:
        keywords.append("EnGrad")
    if task.nmr:
        keywords.append("NMR")
    if task.frequencies:
        keywords.append("Freq" if _has_analytic_hessian(level) else "NumFreq")
    return keywords


def _has_analytic_hessian(level: Level) -> bool:
    """An unknown method may be a double hybrid or use VV10, so it is assumed to have none."""
    if level.method not in METHODS or level.method in (*NONLOCAL_FUNCTIONALS, *SEMIEMPIRICAL):
        return False
    return level.kind in ("hf", "dft", "composite")


# ORCA runs in parallel only if it is called by its full path.
ORCA = Program(
    "ORCA",
    input_writer,
    ".inp",
    '"$(command -v orca)" "$name.inp" > "$name.out"',
    ending="ORCA TERMINATED NORMALLY",
    uses_mpi=True,
    template_keywords={"forces": r"\b(en|num)grad", "nmr": r"\b(epr)?nmr\b"},
)
