"""ORCA inputs."""

from ..job import Job, Task
from ..method_names import SOLVENTS, basis_with_dashes, squashed
from .program import Deck, Program, check_states_alone, method_in, refusal

DISPERSION = {"": "", "D3": "D3ZERO", "D3BJ": "D3BJ", "D4": "D4"}  # ORCA's own D3 is D3BJ


def decks(task: Task) -> Deck:
    level = task.level
    method = method_in("ORCA", level)
    check_states_alone("ORCA", task)
    if level.dispersion == "D3BJ" and level.method.startswith("M06"):
        raise refusal("ORCA", f"D3BJ with {level.method}, which has parameters for D3 only")
    analytic = level.kind in ("hf", "dft", "whole")
    if "CCSD" in level.method and (level.relaxed or task.frequencies or task.polarizability):
        raise refusal("ORCA", f"{level.method} with --optimize, alpha or thermochemistry")
    keywords = [
        method,
        DISPERSION[level.dispersion],
        basis_with_dashes(level.basis),
        "HayWadt" * (squashed(level.basis) == "LANL2DZ"),
        "AutoAux" * (level.kind == "double hybrid" or level.method.startswith("DLPNO")),
        level.solvent and f"CPCM({SOLVENTS[level.solvent].orca})",
        "TightSCF",
        "Opt" * level.relaxed,
        ("Freq" if analytic else "NumFreq") * task.frequencies,
    ]
    blocks = [
        f"%pal\n  nprocs {task.cores}\nend\n" * bool(task.cores),
        f"%maxcore {task.megabytes(0.75 / (task.cores or 1))}\n" * bool(task.memory),
        "%elprop\n  Polar 1\nend\n" * task.polarizability,
        f"%tddft\n  nroots {task.states}\n  tda false\nend\n" * bool(task.states),
    ]

    def deck(job: Job) -> str:
        return (
            f"# {job.name}\n! {' '.join(filter(None, keywords))}\n{''.join(blocks)}"
            f"* xyz {job.charge} {job.multiplicity}\n{job.coordinates}\n*\n"
        )

    return deck


# ORCA must be called by its full path to run in parallel.
ORCA = Program(
    "ORCA", decks, ".inp", '"$(command -v orca)" "$name.inp" > "$name.out"', uses_mpi=True
)
