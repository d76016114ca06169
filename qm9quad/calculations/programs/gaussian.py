"""Gaussian inputs."""

import re

from ..job import Job, Task
from ..method_names import BEYOND_GAUSSIAN, SOLVENTS, squashed
from .program import Deck, Program, check_states_alone, method_in, refusal

# The functionals for which Gaussian 16 has the parameters.
BOTH = ("B3LYP", "BLYP", "BP86", "B3PW91", "PBE", "PBE0", "TPSS", "CAM-B3LYP", "B2PLYP")
DISPERSION = {"D3": (*BOTH, "M06", "M06-2X", "M06-L"), "D3BJ": BOTH, "D4": ()}


def decks(task: Task) -> Deck:
    level = task.level
    method, basis = method_in("Gaussian", level), squashed(level.basis)
    check_states_alone("Gaussian", task)
    if BEYOND_GAUSSIAN.fullmatch(basis):
        raise refusal("Gaussian", f"{level.basis}, which is not built into it")
    if level.dispersion and level.method not in DISPERSION[level.dispersion]:
        raise refusal("Gaussian", f"{level.dispersion} with {level.method}")
    basis = f"Def2{basis[4:].replace('SV(P)', 'SVPP')}" if basis[:4] == "DEF2" else level.basis
    # Opt combines with Freq and not with Polar, and Freq gives the polarizability too.
    frequencies = task.frequencies or (level.relaxed and task.polarizability)
    route = [
        "/".join(filter(None, (method, basis))),
        level.dispersion and f"EmpiricalDispersion=G{level.dispersion}",
        level.solvent and f"SCRF=(CPCM,Solvent={SOLVENTS[level.solvent].gaussian})",
        "Density=Current" * (level.method in ("MP2", "CCSD", "B2PLYP")),
        "Opt" * level.relaxed,
        "Freq" if frequencies else "Polar" * task.polarizability,
        f"TD(NStates={task.states})" * bool(task.states),
    ]
    head = f"%NProcShared={task.cores}\n" * bool(task.cores)
    head += f"%Mem={task.megabytes(0.85)}MB\n" * bool(task.memory)

    def deck(job: Job) -> str:
        title = re.sub("[-_]", " ", job.name)  # Gaussian's manual warns against these in a title
        return (
            f"{head}#P {' '.join(filter(None, route))}\n\n{title}\n\n"
            f"{job.charge} {job.multiplicity}\n{job.coordinates}\n\n"
        )

    return deck


GAUSSIAN = Program("Gaussian", decks, ".gjf", 'g16 < "$name.gjf" > "$name.out"')
