"""Input files for Psi4, from version 1.3."""

from ..job import Job, Task
from ..method_names import (
    COMMON_FUNCTIONALS,
    DIFFUSE_KARLSRUHE_SETS,
    DUNNING_SETS,
    JENSEN_SETS,
    KARLSRUHE_SETS,
    NONLOCAL_FUNCTIONALS,
    pople_sets,
)
from .program import (
    InputWriter,
    Keywords,
    check_minnesota_dispersion,
    check_no_nmr,
    same_names,
    unsupported,
)

KEYWORDS = Keywords(
    "Psi4",
    methods={
        **same_names((*COMMON_FUNCTIONALS, *NONLOCAL_FUNCTIONALS, "revPBE", "SCAN", "r2SCAN")),
        **same_names(("MN15", "HSE06", "wB97X-D", "wB97X-D3", "wB97X-D3BJ")),
        **same_names(("B97M-D3BJ", "wB97M-D3BJ", "PWPB95")),
        **same_names(("B2PLYP", "MP2", "CCSD", "CCSD(T)")),
        "HF": "scf",
        "B97-D3": "B97-D3BJ",
    },
    basis_sets=(
        *("STO-3G", "3-21G", "6-31G", "6-31+G", "6-31++G", "6-311G", "6-311+G", "6-311++G"),
        *pople_sets("6-31G 6-31+G 6-31++G", "(d) (d,p)"),
        *pople_sets(
            "6-311G 6-311+G 6-311++G",
            "(d) (d,p) (2d) (2d,p) (2d,2p) (2df) (2df,p) (2df,2p) (2df,2pd) "
            "(3df) (3df,p) (3df,2p) (3df,2pd) (3df,3pd)",
        ),
        *(*DUNNING_SETS, "cc-pV6Z", "aug-cc-pV6Z"),
        *("def2-SV(P)", *KARLSRUHE_SETS, *DIFFUSE_KARLSRUHE_SETS, *JENSEN_SETS, "LANL2DZ"),
    ),
)

# A step that may fail without losing the others. The reader of outputs looks for the printed line.
OPTIONAL_STEP = """\
try:
    {call}
except Exception as error:
    core.print_out("\\nqm9quad: no {name}: " + " ".join(str(error).split())[:200] + "\\n")
    core.clean()
"""
# Psi4 prints a gradient in another form for each kind of method, and does not always include all
# of its terms. This table has each atom's position in bohr, and the whole gradient.
GRADIENT_STEP = """\
total, wavefunction = gradient({arguments}, return_wfn=True)
    core.print_out("\\nqm9quad: positions and gradient\\n")
    for position, row in zip(wavefunction.molecule().geometry().np, total.np):
        core.print_out(6 * " %16.10f" % (tuple(position) + tuple(row)) + "\\n")
    core.print_out("\\n")"""


def input_writer(task: Task) -> InputWriter:
    level = task.calculation
    method, basis = KEYWORDS.method(level), KEYWORDS.basis(level)
    if not basis or level.solvent or task.states:
        raise unsupported("Psi4", "a solvent, excited states, or a method without a basis set")
    if task.polarizability and level.kind not in ("hf", "dft"):
        raise unsupported("Psi4", f"alpha with {level.method}")
    check_minnesota_dispersion("Psi4", level)
    check_no_nmr("Psi4", task)
    if level.dispersion:
        method = f"{level.method}-{level.dispersion}"
    steps = _steps(method, task)
    resources = ""
    if task.memory:
        resources += f"memory {task.megabytes(0.85)} MiB\n"
    if task.cores:
        resources += f"set_num_threads({task.cores})\n"

    def write(job: Job) -> str:
        reference = "r" if job.multiplicity == 1 else "u"
        reference += "hf" if level.kind in ("hf", "correlated") else "ks"
        return (
            f"# {job.name}\n{resources}"
            f"molecule {{\n{job.charge} {job.multiplicity}\n{job.coordinates}\n"
            f"units angstrom\nsymmetry c1\n}}\n\nset basis {basis}\n"
            f"set puream true\nset freeze_core true\nset reference {reference}\n\n{steps}"
        )

    return write


def _steps(method: str, task: Task) -> str:
    """Write the calls to Psi4's driver.

    The last SCF is always at the final geometry, and not at one displaced for the frequencies.
    """
    gradient_arguments = hessian_arguments = repr(method)
    if task.calculation.method in NONLOCAL_FUNCTIONALS:  # Psi4 has no analytic gradients of VV10.
        gradient_arguments = hessian_arguments = f"{method!r}, dertype=0"
    elif task.calculation.kind == "hf":  # Debian's Psi4 1.3.2 crashes in the analytic Hessian.
        hessian_arguments += ", dertype=1"
    steps = ""
    if task.calculation.optimizes:
        steps += f"optimize({gradient_arguments})\n"
    if task.forces:
        call = GRADIENT_STEP.format(arguments=gradient_arguments)
        steps += OPTIONAL_STEP.format(call=call, name="forces")
    if task.frequencies:
        if task.calculation.temperature:
            steps += f"set t {task.calculation.temperature:.2f}\n"
        steps += OPTIONAL_STEP.format(call=f"frequency({hessian_arguments})", name="zpve")
    if not task.polarizability:
        return steps + f"energy({method!r})\n"
    # The response calculation gives the energy too, so `energy` runs only if that fails.
    response = f"properties({method!r}, properties=['DIPOLE', 'DIPOLE_POLARIZABILITIES'])"
    return steps + OPTIONAL_STEP.format(call=response, name="alpha") + f"    energy({method!r})\n"
