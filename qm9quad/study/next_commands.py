"""The `jobs` and `compute` commands that `select`, `extend` and `status` advise."""

import shlex
from pathlib import Path

from ..calculations.programs import PROGRAMS
from .reweighting import Target
from .storage.layout import JOBS
from .storage.level_file import CalculationSettings
from .storage.record import Record


def commands_to_run(folder: Path, record: Record) -> list[str]:
    """Alternatives that run the selected molecules: the folder's last request, if it has one."""
    settings = CalculationSettings.read(folder)
    if not settings.label:
        return first_commands(folder, record)
    return [repeated(folder, settings.requests[-1] if settings.requests else settings)]


def first_commands(folder: Path, record: Record) -> list[str]:
    """Examples for a folder in which nothing has been run: `jobs`, and `compute` if it can."""
    settings, molecules = record.settings, record.design.molecules
    needs_frequencies = bool(Target(settings).thermochemistry(molecules))
    optimize = ["--optimize"] if needs_frequencies else []
    program = "vasp" if molecules.is_periodic else "orca"
    commands = [["jobs", str(folder), "--program", program, *optimize]]
    if not needs_frequencies and "xtb" not in settings.proxies:
        commands.append(["compute", str(folder), "--calculator", "xtb"])
    elif not molecules.is_periodic:
        commands.append(["compute", str(folder), "--calculator", "pyscf", *optimize])
    return [shlex.join(["qm9quad", *words]) for words in commands]


def is_for_jobs(folder: Path, request: CalculationSettings) -> bool:
    """Whether a request came from `jobs`, and not from `compute`."""
    if request.calculator or request.program not in PROGRAMS:
        return False
    # A folder of an earlier release does not say which of the two was its last command.
    return (folder / JOBS).is_dir() and request.label.startswith(PROGRAMS[request.program].name)


def repeated(folder: Path, request: CalculationSettings, *more: str) -> str:
    """The command that makes this request again, with any `more` options."""
    if is_for_jobs(folder, request):
        words = ["jobs", str(folder), "--program", request.program]
    else:
        words = ["compute", str(folder), "--calculator", request.calculator or "xtb"]
        if not request.program:  # Only PySCF's options are brought back by themselves.
            words += [word for name in request.properties for word in ("-p", name)]
            words += ["--solvent", request.solvent] if request.solvent else []
    words += more
    if request.name:
        words += ["--name", request.name]
    else:
        words += [f"--add-charge={request.add_charge}"] if request.add_charge else []
        words += [f"--multiplicity={request.multiplicity}"] if request.multiplicity else []
    return shlex.join(["qm9quad", *words])
