"""What can compute a structure's properties here: xTB, PySCF, or a model of the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...errors import InputError
from ...expressions.names import FROM_FORCES, match_property
from ...runtime.extras import require
from ..calculation import XTB, Calculation, checked_solvent, is_xtb
from ..cells import VACUUM
from ..job import PROPERTIES, Task, steps_for
from ..method_names import SOLVENTS
from ..options import CalculationOptions
from ..programs.output import unit_of
from ..programs.pyscf import run_pyscf, settings_of
from ..programs.registry import PYSCF
from ..thermochemistry import THERMOCHEMISTRY
from .ase_calculators import ASE_PROPERTIES
from .chgnet import CHGNET, chgnet
from .models import UserModel, identified, is_ase, run_in_its_state, run_model
from .outcome import FEATURES, Function, Outcome, heading
from .relaxation import ConformerSearch, SurfaceMaker, relaxed, surface_of
from .xtb import XTB_PROPERTIES, core_f_electrons, is_partly_periodic, xtb, xtb_surface

if TYPE_CHECKING:
    from ase import Atoms

CalculatorLike: TypeAlias = "str | UserModel"
""""xtb", "pyscf", "chgnet", "package.module:factory", an ASE calculator, or a function."""

WHERE = "the calculator's results"
"""Says in a message where a property was looked for."""


@dataclass(frozen=True)
class Calculator:
    """A way to compute one structure, and what is known of it before it runs."""

    calculation: Calculation
    function: Function
    properties: tuple[str, ...] = ()
    """The properties that it can give. Empty if they are known only once it has run."""
    key_properties: tuple[str, ...] = ()
    """The properties for whose lack a structure that has a stored result is run again."""
    required: tuple[str, ...] = ()
    """The properties that the user named, and that must be checked for in the results."""
    users_model: Function | None = None
    """Given only for a user's model: a run that takes any charge, for checks and proxies."""


def calculator_for(
    calculator: CalculatorLike,
    options: CalculationOptions | None = None,
    structures: Sequence["Atoms"] = (),
    search: ConformerSearch | None = None,
) -> Calculator:
    """Set up the calculator that the user named, and refuse what it cannot do with `structures`."""
    options = options or CalculationOptions()
    is_periodic = any(atoms.pbc.any() for atoms in structures)
    if is_periodic and (calculator == "pyscf" or checked_solvent(options.solvent)):
        raise InputError(
            "these structures are periodic, and PySCF and solvent models are for isolated "
            "molecules; use xtb without --solvent, an ASE calculator, or `qm9quad jobs` with vasp, "
            "espresso or cp2k"
        )
    if calculator == "pyscf":
        return _pyscf(options, {int(number) for each in structures for number in each.numbers})
    calculation = options.calculation(program="")
    if options.own_level and not (calculator == "xtb" and is_xtb(options.own_level)):
        raise InputError(
            f"the level of theory {options.own_level} needs --calculator pyscf. With another "
            "calculator, only its geometry can be given, as in --level-of-theory //xtb"
        )
    if options.states or options.cores or options.job_memory:
        raise InputError(
            "--states, --cores and --job-memory go with pyscf only. Any other calculator gets one "
            "core for each structure; --workers sets how many run at once"
        )
    if is_periodic and options.needs_frequencies and calculation.optimizes:
        raise InputError("zpve, H and G are those of a gas, and these structures are periodic")
    if calculator == "xtb":
        chosen, surface = _xtb(calculation, options, structures)
    elif calculation.solvent:
        raise InputError("--solvent goes with xtb or pyscf; set it in your own calculator")
    elif calculator == "chgnet":
        chosen, surface = _chgnet(calculation, options)
    else:
        chosen, surface = _users_own(calculator, calculation, options)
    if not calculation.optimizes:
        return chosen
    frequencies = options.needs_frequencies
    return replace(
        chosen,
        function=partial(relaxed, chosen.function, surface, search, calculation, frequencies),
        key_properties=chosen.key_properties + ("zpve",) * frequencies,
    )


def _pyscf(options: CalculationOptions, elements: set[int]) -> Calculator:
    require("pyscf", "--calculator pyscf")
    task = PYSCF.planned(options.task(PYSCF.name), elements)
    if task.calculation.dispersion:
        require("pyscf.dispersion", f"{task.calculation.dispersion} in PySCF")
    settings_of(task)  # This refuses what PySCF cannot do.
    excitations = [f"{kind}{state + 1}" for state in range(task.states) for kind in "ef"]
    return Calculator(
        replace(task.calculation, version=metadata.version("pyscf")),
        partial(_run_pyscf, task),
        properties=(*(name for name in PROPERTIES if name != "nmr"), *FROM_FORCES, *excitations),
        key_properties=tuple(task.steps),
        required=tuple(task.steps[1:]) if options.wanted or task.states else (),
    )


def _run_pyscf(task: Task, atoms: "Atoms") -> Outcome:
    state = atoms.info["charge"], atoms.info["multiplicity"]
    output = run_pyscf(task, atoms.numbers, atoms.positions, *state)
    values = {
        heading(name, unit_of(name)): np.asarray(each, float).tolist()
        for name, each in (output.values | output.arrays).items()
    }
    positions = output.positions if task.calculation.optimizes else None
    vibrations = output.vibrations
    return Outcome(
        values,
        output.missing,
        None if positions is None else positions.tolist(),
        None if vibrations is None else np.asarray(vibrations.wavenumbers).tolist(),
        output.failure,
    )


def _xtb(
    calculation: Calculation, options: CalculationOptions, structures: Sequence["Atoms"]
) -> tuple[Calculator, SurfaceMaker]:
    require("tblite", "xTB")
    available = (*XTB_PROPERTIES, *THERMOCHEMISTRY)
    required = tuple(steps_for(options.wanted, available, WHERE))
    if "mu" in required and structures and all(atoms.pbc.any() for atoms in structures):
        raise InputError("a periodic structure has no dipole moment; leave out -p mu")
    solvent = SOLVENTS[calculation.solvent].xtb if calculation.solvent else ""
    if solvent is None:
        raise InputError(f"xTB has no parameters for {calculation.solvent}; choose another solvent")
    details = []
    if any(map(is_partly_periodic, structures)):
        details.append(f"with {VACUUM:g} A of vacuum")
    if any(len(core_f_electrons(atoms)) for atoms in structures):
        details.append("with 4f electrons in the core")
    version = metadata.version("tblite")
    calculator = Calculator(
        replace(calculation, method=XTB, details=" ".join(details), version=version),
        partial(xtb, solvent=solvent, forces="forces" in required),
        properties=(*available, *FROM_FORCES),
        key_properties=("forces",) if "forces" in required else (),
        required=required,
    )
    return calculator, partial(xtb_surface, solvent=solvent, is_tight=options.needs_frequencies)


def _chgnet(
    calculation: Calculation, options: CalculationOptions
) -> tuple[Calculator, SurfaceMaker]:
    require("chgnet", "CHGNet")
    required = tuple(steps_for(options.wanted, ("energy", "forces"), WHERE))
    calculator = Calculator(
        replace(calculation, method=CHGNET, version=metadata.version("chgnet")),
        partial(chgnet, forces="forces" in required),
        properties=("energy", "forces", *FROM_FORCES),
        key_properties=("forces",) if "forces" in required else (),
        required=required,
    )
    return calculator, partial(surface_of, partial(chgnet, forces=True))


def _users_own(
    model: CalculatorLike, calculation: Calculation, options: CalculationOptions
) -> tuple[Calculator, SurfaceMaker]:
    name, fingerprint, source = identified(model)
    implied = {"forces" if match_property(name, FROM_FORCES) else name for name in options.wanted}
    steps = tuple(step for step in ("mu", "forces") if match_property(step, implied))
    calculation = replace(calculation, method=name, fingerprint=fingerprint)
    function = partial(run_in_its_state, model, calculation, steps)
    unchecked = partial(run_model, model, (*steps, FEATURES))
    if is_ase(source):
        steps_for(options.wanted, (*ASE_PROPERTIES, *THERMOCHEMISTRY), WHERE)
        if options.needs_frequencies and not calculation.optimizes:
            raise InputError("zpve, H and G come from frequencies at a minimum; add --optimize")
    elif "forces" not in options.wanted:  # A function may give mean_force by itself.
        steps = tuple(step for step in steps if step != "forces")
    calculator = Calculator(calculation, function, (), steps, options.wanted, unchecked)
    with_forces = partial(run_in_its_state, model, calculation, ("forces",))
    return calculator, partial(surface_of, with_forces)
