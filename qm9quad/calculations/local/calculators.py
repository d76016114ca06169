"""What can compute a structure's properties here: xTB, PySCF, an ASE calculator or a function."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...errors import InputError
from ...expressions.names import FROM_FORCES, match_property
from ...runtime.extras import require
from ..calculation import DEFAULT_LEVEL, Calculation, checked_solvent
from ..cells import VACUUM
from ..job import PROPERTIES, Task, steps_for
from ..method_names import SOLVENTS
from ..programs.output import unit_of
from ..programs.pyscf_input import settings_of
from ..programs.pyscf_output import run_pyscf
from .ase_calculators import ASE_PROPERTIES, run_ase
from .calculator_warnings import Outcome, PerAtom
from .charge_and_spin import store_in_atoms
from .code_hash import identity
from .xtb import XTB_PROPERTIES, core_f_electrons, is_partly_periodic, xtb

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator
    from numpy.typing import ArrayLike

UserCalculator: TypeAlias = "BaseCalculator | Callable[[Atoms], float | Mapping[str, ArrayLike]]"
CalculatorLike: TypeAlias = "str | UserCalculator"
""""xtb", "pyscf", "package.module:factory", an ASE calculator, or a function of `ase.Atoms`."""

XTB_LABEL = "GFN2-xTB"
RESULTS = "the calculator's results"


@dataclass(frozen=True)
class Calculator:
    """A way to compute one structure, and what is known of it before it runs."""

    label: str
    """Stored with each result, so that levels of theory are never mixed."""
    function: Callable[["Atoms"], Outcome]
    """Computes a structure, whose `info` has the id, the charge and the multiplicity."""
    properties: tuple[str, ...] = ()
    """The properties that it can give. Empty if they are known only once it has run."""
    steps: tuple[str, ...] = ()
    """The properties for whose lack a structure that has a stored result is run again."""
    required: tuple[str, ...] = ()
    """The properties that the user named, and that must be checked for in the results."""
    takes_cells: bool = True


def calculator_for(
    calculator: CalculatorLike,
    level_of_theory: str | None = None,
    properties: Iterable[str] = (),
    optimize: bool = False,
    solvent: str | None = None,
    *,
    states: int = 0,
    cores: int | None = None,
    memory: int | None = None,
    structures: Iterable["Atoms"] = (),
) -> Calculator:
    """Set up the calculator that the user named, and refuse the options that do not apply to it.

    The options are those of `Selection.compute`, with `memory` in bytes. If the `structures` are
    given, xTB's label states what it assumes for them.
    """
    wanted = tuple(properties)
    if calculator == "pyscf":
        level = Calculation.parse(level_of_theory or DEFAULT_LEVEL, "PySCF")
        level = replace(level, solvent=checked_solvent(solvent), optimizes=optimize)
        return _pyscf(Task.of(level, wanted, states=states, cores=cores, memory=memory), wanted)
    if level_of_theory or optimize or states:
        raise InputError("--level-of-theory, --optimize and --states go with pyscf only")
    if cores or memory:
        raise InputError(
            "--cores and --job-memory go with pyscf only. Any other calculator gets one core for "
            "each structure; --workers sets how many run at once"
        )
    if calculator == "xtb":
        return _xtb(checked_solvent(solvent), wanted, list(structures))
    if solvent:
        raise InputError("--solvent goes with xtb or pyscf; set it in your own calculator")
    return _users_own(calculator, wanted)


def _pyscf(task: Task, wanted: Sequence[str]) -> Calculator:
    require("pyscf", "--calculator pyscf")
    if task.level.dispersion:
        require("pyscf.dispersion", f"{task.level.dispersion} in PySCF")
    excitations = [f"{kind}{state + 1}" for state in range(task.states) for kind in "ef"]
    optional_steps = task.steps[1:]
    settings_of(task)  # This refuses what PySCF cannot do.
    return Calculator(
        task.level.label("PySCF"),
        partial(_run_pyscf, task),
        properties=(*(name for name in PROPERTIES if name != "nmr"), *FROM_FORCES, *excitations),
        steps=tuple(task.steps),
        required=tuple(optional_steps) if wanted or task.states else (),
        takes_cells=False,
    )


def _run_pyscf(task: Task, atoms: "Atoms") -> Outcome:
    charge, multiplicity = atoms.info["charge"], atoms.info["multiplicity"]
    output = run_pyscf(task, atoms.numbers, atoms.positions, charge, multiplicity)
    found = output.values | {name: array.tolist() for name, array in output.arrays.items()}
    headings = {name: f"{name} ({unit_of(name)})".removesuffix(" ()") for name in found}
    return {headings[name]: value for name, value in found.items()}, output.missing


def _xtb(solvent: str, wanted: Sequence[str], structures: Sequence["Atoms"]) -> Calculator:
    require("tblite", "xTB")
    required = tuple(steps_for(wanted, XTB_PROPERTIES, RESULTS))
    if "mu" in required and structures and all(atoms.pbc.any() for atoms in structures):
        raise InputError("a periodic structure has no dipole moment; leave out -p mu")
    label, solvent_keyword = XTB_LABEL, None
    if solvent:
        label, solvent_keyword = f"{label} in {solvent} (ALPB)", SOLVENTS[solvent].xtb
        if solvent_keyword is None:
            raise InputError(f"xTB has no parameters for {solvent}; choose another solvent")
    # These also keep stored results from being reused if they were computed without.
    if any(map(is_partly_periodic, structures)):
        label += f" with {VACUUM:g} A of vacuum"
    if any(len(core_f_electrons(atoms)) for atoms in structures):
        label += " with 4f electrons in the core"
    return Calculator(
        label,
        partial(xtb, solvent=solvent_keyword, forces="forces" in required),
        properties=(*XTB_PROPERTIES, *FROM_FORCES),
        steps=("forces",) if "forces" in required else (),
        required=required,
        takes_cells=not solvent,
    )


def _users_own(calculator: CalculatorLike, wanted: tuple[str, ...]) -> Calculator:
    implied = ["forces" if match_property(name, FROM_FORCES) else name for name in wanted]
    steps = tuple(step for step in ("mu", "forces") if match_property(step, set(implied)))
    if isinstance(calculator, str) and ":" in calculator:
        name, source = calculator, _imported(calculator)
        function = partial(_run_factory, calculator, steps)
    elif isinstance(calculator, str) or not (callable(calculator) or _is_ase(calculator)):
        raise InputError(
            f"calculator is {calculator!r}; choose from xtb, pyscf and package.module:factory, or "
            "in Python give an ASE calculator or a function"
        )
    else:
        name, source = getattr(calculator, "__name__", type(calculator).__name__), calculator
        function = partial(_run_users_own, calculator, steps)
    if _is_ase(source):
        steps_for(wanted, ASE_PROPERTIES, RESULTS)
    elif "forces" not in wanted:  # A function may give mean_force by itself.
        steps = tuple(step for step in steps if step != "forces")
    return Calculator(f"{name} (code {identity(source)})", function, steps=steps, required=wanted)


def _is_ase(thing: object) -> bool:
    """Whether it is an ASE calculator, or the class of one."""
    return hasattr(thing, "get_potential_energy")


def _imported(path: str) -> Any:
    """Import whatever "package.module:name" names."""
    module, _, name = path.partition(":")
    if os.getcwd() not in sys.path:  # Find a module in the working folder, as `python -m` does.
        sys.path.append(os.getcwd())
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} cannot be imported ({error}); write package.module:factory, where factory() "
            "returns an ASE calculator or a function, and install that package"
        ) from error


@cache
def _from_factory(path: str) -> UserCalculator:
    """Make the calculator that "package.module:factory" names, once a process: that can be slow."""
    from inspect import signature

    factory = _imported(path)
    if _is_ase(factory) and not isinstance(factory, type):
        return factory
    try:
        signature(factory).bind()
    except TypeError:  # It needs an argument, so it is itself the function of the atoms.
        return factory
    return factory()


def _run_factory(path: str, steps: Sequence[str], atoms: "Atoms") -> Outcome:
    return _run_users_own(_from_factory(path), steps, atoms)


def _run_users_own(calculator: Any, steps: Sequence[str], atoms: "Atoms") -> Outcome:
    """Run an ASE calculator or a function, and keep its finite values."""
    if _is_ase(calculator):
        answer = run_ase(calculator, atoms, steps)
    else:
        store_in_atoms(atoms, atoms.info["charge"], atoms.info["multiplicity"])
        if atoms.pbc.any() and atoms.info["multiplicity"] == 1:
            del atoms.info["spin"]  # A model of materials that it calls keeps its own default.
        answer = calculator(atoms)
    pairs = answer.items() if isinstance(answer, Mapping) else [("value", answer)]
    values = {str(heading): _number_or_array(heading, value, atoms) for heading, value in pairs}
    return {heading: value for heading, value in values.items() if np.isfinite(value).all()}, {}


def _number_or_array(heading: object, value: Any, atoms: "Atoms") -> float | PerAtom:
    if hasattr(value, "detach"):  # a PyTorch tensor
        value = value.detach().cpu()
    array = np.asarray(value, float)
    if array.shape == (len(atoms), 3) or (array.shape == (len(atoms),) and len(atoms) > 1):
        return array.tolist()
    if array.size == 1:
        return array.item()
    raise ValueError(
        f"{heading} has the shape {array.shape}; give one number, or a number or a vector for "
        f"each of the {len(atoms)} atoms"
    )
