"""Psi4 inputs, which run from version 1.3."""

from ...errors import warn
from ..job import Job, Task
from ..method_names import basis_with_dashes
from .program import Deck, Program, method_in, refusal

# The reader knows this line, and gives the cause in place of the value.
GUARDED = """\
try:
    {step}
except Exception as error:
    core.print_out("\\nqm9quad: no {name}: " + " ".join(str(error).split())[:200] + "\\n")
    core.clean()
"""


def decks(task: Task) -> Deck:
    level = task.level
    method = method_in("Psi4", level)
    if not level.basis or level.solvent or task.states:
        raise refusal("Psi4", "a solvent, excited states, or a method without a basis set")
    if task.polarizability and level.kind not in ("hf", "dft"):
        raise refusal("Psi4", f"alpha with {level.method}")
    if level.dispersion:
        method = f"{level.method}-{level.dispersion}"
    if level.dispersion or "-D3" in method or "SCAN" in method:
        warn(f"{method} needs a recent Psi4, with dftd3 or dftd4 for dispersion; run one job first")
    wanted = ["DIPOLE", "DIPOLE_POLARIZABILITIES"]
    # Debian's Psi4 1.3.2 crashes in the analytic Hessian of Hartree-Fock.
    by_gradients = ", dertype=1" * (level.kind == "hf")
    frequencies = GUARDED.format(step=f"frequency({method!r}{by_gradients})", name="zpve")
    response = GUARDED.format(step=f"properties({method!r}, properties={wanted!r})", name="alpha")
    steps = f"optimize({method!r})\n" * level.relaxed + frequencies * task.frequencies
    # The last SCF is at the geometry itself, whatever the frequencies displaced.
    steps += f"{response}    " * task.polarizability + f"energy({method!r})\n"
    head = f"memory {task.megabytes(0.85)} MiB\n" * bool(task.memory)
    head += f"set_num_threads({task.cores})\n" * bool(task.cores)

    def deck(job: Job) -> str:
        reference = "r" if job.multiplicity == 1 else "u"
        reference += "hf" if level.kind in ("hf", "correlated") else "ks"
        return (
            f"# {job.name}\n{head}molecule {{\n{job.charge} {job.multiplicity}\n{job.coordinates}\n"
            f"units angstrom\nsymmetry c1\n}}\n\nset basis {basis_with_dashes(level.basis)}\n"
            f"set puream true\nset freeze_core true\nset reference {reference}\n\n{steps}"
        )

    return deck


PSI4 = Program("Psi4", decks, ".in", 'psi4 "$name.in" "$name.out"')
