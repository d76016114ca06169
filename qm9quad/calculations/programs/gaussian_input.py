"""Input files for Gaussian 16."""

import re
from dataclasses import replace

from ...errors import InputError
from ..job import Job, Task
from ..method_names import COMMON_FUNCTIONALS, DUNNING_SETS, SOLVENTS, pople_sets
from .program import InputWriter, Keywords, check_states_alone, same_names, unsupported

RECIPES = ("CBS-QB3", "G3", "G4", "G4MP2")
"""The methods that run a fixed sequence of steps, with their own optimization and frequencies."""
POPLE_STEMS = "6-31G 6-31+G 6-31++G 6-311G 6-311+G 6-311++G"
POLARIZATIONS = " ".join(
    f"({heavy}{hydrogen})"
    for heavy in ("d", "2d", "3d", "df", "2df", "3df")
    for hydrogen in ("", ",p", ",2p", ",3p", ",pd", ",2pd", ",3pd")
)
KEYWORDS = Keywords(
    "Gaussian",
    methods={
        **same_names(("HF", *COMMON_FUNCTIONALS, "MN15", "B2PLYP", "MP2", "CCSD", "CCSD(T)")),
        **same_names(("AM1", "PM3", "PM6", "PM7", *RECIPES)),
        # Gaussian completes an abbreviated keyword, so PBE0 would run the double hybrid PBE0DH.
        "PBE0": "PBE1PBE",
        "PBE": "PBEPBE",
        "TPSS": "TPSSTPSS",
        "M06-2X": "M062X",
        "M06-L": "M06L",
        "HSE06": "HSEH1PBE",
        "wB97X-D": "wB97XD",
        "B97-D3": "B97D3",
    },
    basis_sets=(
        *("STO-3G", "3-21G", "3-21+G", "3-21++G", "3-21G*", "3-21+G*", "3-21G**"),
        *POPLE_STEMS.split(),
        *pople_sets(POPLE_STEMS, POLARIZATIONS),
        *(*DUNNING_SETS, "cc-pV6Z", "aug-cc-pV6Z"),
        *("Def2SV", "Def2SVPP", "Def2SVP", "Def2TZV", "Def2TZVP", "Def2TZVPP"),
        *("Def2QZV", "Def2QZVP", "Def2QZVPP", "LANL2DZ", "SDD"),
    ),
)

# The functionals for which Gaussian has the parameters of each dispersion correction.
WITH_D3BJ = ("B3LYP", "BLYP", "BP86", "B3PW91", "PBE", "PBE0", "TPSS", "CAM-B3LYP", "B2PLYP")
PARAMETERIZED = {
    "D3": (*WITH_D3BJ, "M06", "M06-2X", "M06-L"),
    "D3BJ": (*WITH_D3BJ, "PW6B95"),
    "D4": (),
}


def plan(task: Task) -> Task:
    """A recipe such as G4 optimizes the geometry, whether or not that is asked for."""
    if task.calculation.method in RECIPES:
        return replace(task, calculation=replace(task.calculation, optimizes=True))
    return task


def input_writer(task: Task) -> InputWriter:
    route = " ".join(_route(task))
    resources = ""
    if task.cores:
        resources += f"%NProcShared={task.cores}\n"
    if task.memory:
        resources += f"%Mem={task.megabytes(0.85)}MB\n"

    def write(job: Job) -> str:
        title = re.sub("[-_]", " ", job.name)  # Gaussian's manual warns against these in a title.
        return (
            f"{resources}#P {route}\n\n{title}\n\n"
            f"{job.charge} {job.multiplicity}\n{job.coordinates}\n\n"
        )

    return write


def _route(task: Task) -> list[str]:
    """List the keywords of the route section."""
    level = task.calculation
    method, basis = KEYWORDS.method(level), KEYWORDS.basis(level)
    _check(task)
    temperature = []
    if task.frequencies and level.temperature:
        temperature = [f"Temperature={level.temperature:.2f}"]
    if level.dispersion and method == "PW6B95":
        method = "PW6B95D3"  # Only this keyword brings the functional's parameters for D3BJ.
    route = [f"{method}/{basis}" if basis else method]
    if level.dispersion and method != "PW6B95D3":
        route.append(f"EmpiricalDispersion=G{level.dispersion}")
    if level.solvent:
        model = level.solvent_model or "CPCM"
        route.append(f"SCRF=({model},Solvent={SOLVENTS[level.solvent].gaussian})")
    if level.method in RECIPES:
        return route + temperature
    if level.method in ("MP2", "CCSD", "B2PLYP"):
        route.append("Density=Current")  # The dipole is otherwise that of the SCF.
    if level.optimizes:
        route.append("Opt")
    # Opt can be combined with Freq but not with Polar, and Freq also gives the polarizability.
    # The same holds for Force, and Freq also gives the forces.
    if task.frequencies or (task.polarizability and (level.optimizes or task.forces)):
        route.append("Freq")
    elif task.polarizability:
        route.append("Polar")
    elif task.forces:
        route.append("Force")
    if task.forces:
        route.append("NoSymm")  # Only then does every output list the geometry that they are for.
    if task.nmr:
        route.append("NMR")
    if task.states:
        route.append(f"TD(NStates={task.states})")
    return route + temperature


def _check(task: Task) -> None:
    level = task.calculation
    check_states_alone("Gaussian", task)
    if level.dispersion and level.method not in PARAMETERIZED[level.dispersion]:
        raise unsupported("Gaussian", f"{level.dispersion} with {level.method}")
    request = f"{level.method} with --optimize, alpha, forces or thermochemistry"
    needs_gradients = task.needs_derivatives or task.forces
    if needs_gradients and re.search(r"(?i)\(T\)|^MP4(\(SDTQ\))?$|^MP5", level.method):
        raise unsupported("Gaussian", f"{request}, since it has no gradients for that method")
    if level.method in RECIPES and (task.polarizability or task.forces):
        raise unsupported(
            "Gaussian", f"alpha or forces with {level.method}, which runs its own steps"
        )
    if task.nmr and level.kind not in ("hf", "dft") and level.method != "MP2":
        raise unsupported("Gaussian", f"nmr with {level.method}")
    if task.nmr and (task.forces or task.polarizability or task.frequencies):
        raise InputError(
            "Gaussian computes nmr in a job of its own; run `jobs` with -p nmr alone, and once "
            "those jobs have finished, again for the other properties"
        )
