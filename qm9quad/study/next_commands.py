"""The `jobs` and `compute` commands that `select`, `extend` and `status` advise."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from ..calculations.calculation import DEFAULT_LEVEL
from ..calculations.order import PlannedOrder
from .storage.record import Record
from .target import Target

FLAGS = ("level_of_theory", "geometry", "conformers", "solvent", "solvent_model", "states")


def first_commands(folder: Path, record: Record) -> list[str]:
    """Examples for a folder in which nothing has been run: `jobs`, and `compute` if it can."""
    settings, molecules = record.settings, record.design.molecules
    needs_frequencies = bool(Target(settings).thermochemistry(molecules))
    options = ["--optimize"] if needs_frequencies else []
    if molecules.geometry and not needs_frequencies:
        options = ["--level-of-theory", f"{DEFAULT_LEVEL}//xtb"]
    program = ["vasp", "--template", "INCAR"] if molecules.is_periodic else ["orca", *options]
    commands = [["jobs", str(folder), "--program", *program]]
    if not needs_frequencies and "xtb" not in settings.proxies:
        optimize = ["--optimize"] if molecules.geometry else []
        commands.append(["compute", str(folder), "--calculator", "xtb", *optimize])
    elif not molecules.is_periodic:
        commands.append(["compute", str(folder), "--calculator", "pyscf", *options])
    return [shlex.join(["qm9quad", *words]) for words in commands]


def repeated(folder: Path, order: PlannedOrder, orders: Sequence[PlannedOrder], *more: str) -> str:
    """The command that makes one of the folder's orders again, with any `more` options."""
    options, words = order.options, ["compute", str(folder), "--calculator", order.calculator]
    if not order.calculator:
        words = ["jobs", str(folder), "--program", order.program]
    if order.name:
        return shlex.join(["qm9quad", *words, *more, "--name", order.name])
    # Only the latest options of `jobs` and PySCF are brought back by themselves.
    if [order] != [each for each in orders if each.program][-1:]:
        given = {name: getattr(options, name) for name in FLAGS} | {"template": order.template}
        if order.program and not order.template:
            given["level_of_theory"] = options.level_of_theory or order.calculation.level
        for name, value in given.items():
            words += [f"--{name.replace('_', '-')}", str(value)] if value else []
        words += [word for name in options.properties for word in ("-p", name)]
        words += ["--optimize"] * options.optimize
    words += more
    words += [f"--add-charge={options.add_charge}"] if options.add_charge else []
    words += [f"--multiplicity={options.multiplicity}"] if options.multiplicity else []
    return shlex.join(["qm9quad", *words])
