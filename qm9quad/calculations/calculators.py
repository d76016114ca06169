"""What can compute a structure's properties here: xTB, PySCF, an ASE calculator or a function."""

import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.extras import require
from .code_hash import identity
from .job import PROPERTIES, Task
from .level import DEFAULT_LEVEL, Level, checked_solvent
from .method_names import SOLVENTS
from .programs.pyscf import settings_of
from .programs.pyscf_job import calculate
from .xtb import xtb

Outcome = tuple[dict[str, float], dict[str, str]]
"""Values under headings such as "gap (Ha)", and notes by property."""


@dataclass(frozen=True)
class Calculator:
    label: str
    """Stored with each result, so that levels of theory are not mixed."""
    function: Callable[[Any], Outcome]
    """Of ase.Atoms, whose `info` has the id, the charge and the multiplicity."""
    properties: tuple[str, ...] = ()
    """What it can give, where that is known beforehand."""
    steps: tuple[str, ...] = ()
    """The properties that it was asked for, and that an earlier run may have done without."""
    takes_cells: bool = True


def calculator_for(
    given: Any,
    level_of_theory: str | None = None,
    properties: Iterable[str] = (),
    optimize: bool = False,
    solvent: str | None = None,
    **more: Any,
) -> Calculator:
    """`more` holds the other fields of a `Task`."""
    if given == "pyscf":
        level = Level.parse(level_of_theory or DEFAULT_LEVEL, solvent, optimize)
        return _pyscf(Task.of(level, properties, **more))
    if level_of_theory or optimize or more.get("states"):
        raise InputError("--level-of-theory, --optimize and --states go with pyscf only")
    if given == "xtb":
        return _xtb(checked_solvent(solvent))
    if solvent:
        raise InputError("--solvent goes with xtb or pyscf; set it in your own calculator")
    if isinstance(given, str) and ":" in given:
        made = _imported(given)
        return Calculator(f"{given} (code {identity(made)})", partial(_by_factory, given))
    if isinstance(given, str) or not (callable(given) or hasattr(given, "get_potential_energy")):
        raise InputError(
            f"calculator is {given!r}; choose from xtb, pyscf and package.module:factory, or in "
            "Python give an ASE calculator or a function"
        )
    name = getattr(given, "__name__", type(given).__name__)
    return Calculator(f"{name} (code {identity(given)})", partial(_by_user, given))


def _pyscf(task: Task) -> Calculator:
    require("pyscf", "--calculator pyscf")
    if task.level.dispersion:
        require("pyscf.dispersion", f"{task.level.dispersion} in PySCF")
    states = [f"{kind}{state + 1}" for state in range(task.states) for kind in "ef"]
    function = partial(_on_arrays, partial(calculate, **settings_of(task)))
    label, steps = task.level.label("PySCF"), tuple(task.steps)
    return Calculator(label, function, (*PROPERTIES, *states), steps, takes_cells=False)


def _xtb(solvent: str) -> Calculator:
    require("tblite", "xTB")
    if solvent and SOLVENTS[solvent].xtb is None:
        raise InputError(f"xTB has no parameters for {solvent}; choose another solvent")
    label = "GFN2-xTB" + f" in {solvent} (ALPB)" * bool(solvent)
    function = partial(xtb, solvent=SOLVENTS[solvent].xtb if solvent else None)
    return Calculator(label, function, PROPERTIES[:5], takes_cells=not solvent)


def _on_arrays(function: Callable[..., Outcome], atoms: Any) -> Outcome:
    return function(
        atoms.numbers, atoms.positions, atoms.info["charge"], atoms.info["multiplicity"]
    )


def _imported(path: str) -> Any:
    module, _, name = path.partition(":")
    if os.getcwd() not in sys.path:  # a module beside the data is found, as by `python -m`
        sys.path.append(os.getcwd())
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} cannot be imported ({error}); write package.module:factory, where factory() "
            "returns an ASE calculator or a function, and install that package"
        ) from error


@cache
def _made(path: str) -> Any:
    """Once a process, since loading a model is slow."""
    from inspect import signature

    factory = _imported(path)
    if hasattr(factory, "get_potential_energy") and not isinstance(factory, type):
        return factory
    try:
        signature(factory).bind()
    except TypeError:  # it takes the atoms itself
        return factory
    return factory()


def _by_factory(path: str, atoms: Any) -> Outcome:
    return _by_user(_made(path), atoms)


def _by_user(given: Any, atoms: Any) -> Outcome:
    # Most ASE calculators take the charge and the spin from these sums.
    first = np.eye(1, len(atoms))[0]
    atoms.set_initial_charges(first * atoms.info["charge"])
    atoms.set_initial_magnetic_moments(first * (atoms.info["multiplicity"] - 1))
    answer = _by_ase(given, atoms) if hasattr(given, "get_potential_energy") else given(atoms)
    pairs = answer.items() if isinstance(answer, Mapping) else [("value", answer)]
    values = {str(key): float(value) for key, value in pairs}
    return {key: value for key, value in values.items() if math.isfinite(value)}, {}


def _by_ase(calculator: Any, atoms: Any) -> dict[str, float]:
    from ase.units import Debye

    with tempfile.TemporaryDirectory() as folder:  # runs side by side must not share files
        calculator.directory = folder
        atoms.calc = calculator
        values = {"energy (eV)": atoms.get_potential_energy()}
        if "dipole" in getattr(calculator, "results", {}):
            values["mu (D)"] = np.linalg.norm(calculator.results["dipole"]) / Debye
    return values
