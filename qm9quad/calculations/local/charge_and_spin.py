"""Giving a structure's charge and spin to an ASE calculator.

ASE has no convention for them. Depending on the calculator, they are read from

- `atoms.info`: fairchem (UMA), MACE, Orb and recent versions of AIMNet2;
- the sums of the initial charges and magnetic moments: tblite, xtb-python, MOPAC and Gaussian;
- the calculator's parameters or attributes: ORCA, NWChem, Psi4, CP2K, VASP and most others.

All three are set. The names of the parameters are in `CONVENTIONS`.
"""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import warn

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator

Parameters = MutableMapping[str, Any]
"""An ASE calculator's parameters, which may be nested."""


class UnsupportedState(Exception):
    """A calculator cannot be given a structure's charge or spin, on which its result depends."""


@dataclass(frozen=True)
class Convention:
    """The parameters by which a calculator takes a charge and a spin.

    A name such as "contrl.icharg" is a key in a nested dictionary. An empty name means that the
    calculator has no such parameter.
    """

    charge: str = ""
    multiplicity: str = ""
    unpaired: str = ""
    """The parameter for the number of unpaired electrons, which is the multiplicity less one."""
    open_shell: Mapping[str, object] = field(default_factory=dict)
    """Further parameters that an open shell needs."""


CONVENTIONS = {
    "Aims": Convention("charge", unpaired="fixed_spin_moment", open_shell={"spin": "collinear"}),
    "CP2K": Convention("charge", "multiplicity", open_shell={"uks": True}),
    "Dftb": Convention("Hamiltonian_Charge"),  # See `_convention_of` for its spin.
    "Espresso": Convention("tot_charge", unpaired="tot_magnetization", open_shell={"nspin": 2}),
    "GAMESSUS": Convention("contrl.icharg", "contrl.mult"),
    "Gaussian": Convention("charge", "mult"),
    "GPAW": Convention("charge"),
    "MOPAC": Convention("charge"),
    "NWChem": Convention("charge"),  # See `_convention_of` for its spin.
    "ORCA": Convention("charge", "mult"),
    "Psi4": Convention("charge", "multiplicity", open_shell={"reference": "uhf"}),
    "QChem": Convention("charge", "multiplicity"),
    "TBLite": Convention("charge", "multiplicity"),
    "Turbomole": Convention("total charge", "multiplicity", open_shell={"uhf": True}),
    "Vasp": Convention("charge", unpaired="nupdown", open_shell={"ispin": 2}),
    "XTB": Convention(),
}
"""By the name of the calculator's class, or of any class that it inherits from."""

CHARGE_NAMES = ("charge", "total_charge", "net_charge")
MULTIPLICITY_NAMES = ("multiplicity", "mult", "spin_multiplicity")
"""The names that are tried in any other calculator. "spin" is not among them: it means the
multiplicity in some programs, and the number of unpaired electrons in others."""


def class_names(calculator: "BaseCalculator") -> list[str]:
    return [each.__name__ for each in type(calculator).__mro__]


def is_listed(calculator: "BaseCalculator") -> bool:
    """Whether it is known how this calculator takes a charge and a spin."""
    return not CONVENTIONS.keys().isdisjoint(class_names(calculator))


def with_inner_calculators(calculator: "BaseCalculator") -> list["BaseCalculator"]:
    """List a calculator and those that it wraps, as a SumCalculator or DFTD3 does."""
    attributes = getattr(getattr(calculator, "mixer", calculator), "__dict__", {})
    inner = [*attributes.get("calcs", ()), attributes.get("calc"), attributes.get("dft")]
    found = [calculator]
    for each in inner:
        if hasattr(each, "get_potential_energy"):
            found += with_inner_calculators(each)
    return found


def store_in_atoms(atoms: "Atoms", charge: int, multiplicity: int) -> None:
    """Put a charge and a spin everywhere in an `Atoms` object that calculators look."""
    charge, multiplicity = int(charge), int(multiplicity)  # fairchem rejects NumPy's integers.
    atoms.info |= {"charge": charge, "multiplicity": multiplicity}
    atoms.info |= dict.fromkeys(("spin", "mult", "spin_multiplicity"), multiplicity)
    # Only the sums count. They are put on one atom, since some calculators truncate a sum of
    # fractions, and on the heaviest, which can hold the most unpaired electrons.
    heaviest = np.arange(len(atoms)) == atoms.numbers.argmax()
    atoms.set_initial_charges(np.where(heaviest, float(charge), 0.0))
    atoms.set_initial_magnetic_moments(np.where(heaviest, multiplicity - 1.0, 0.0))


@contextmanager
def state_passed(calculator: "BaseCalculator", atoms: "Atoms") -> Iterator[None]:
    """Give the charge and the multiplicity in `atoms.info` to a calculator, for one run.

    The calculator's own settings are restored afterwards, since it is reused for other structures.
    """
    store_in_atoms(atoms, atoms.info["charge"], atoms.info["multiplicity"])
    with ExitStack() as undo:
        for each in with_inner_calculators(calculator):
            if "Psi4" in class_names(each):  # It discards its multiplicity if there are moments.
                atoms.set_initial_magnetic_moments(None)
            if _is_uma_without_spin(each):
                atoms.info["spin"] = 0
            _set_parameters(each, atoms, undo)
            if not is_listed(each):
                _set_attributes(each, atoms, undo)
            if hasattr(each, "reset"):  # Its cached results may be those of another charge.
                each.reset()
        yield


def _is_uma_without_spin(calculator: "BaseCalculator") -> bool:
    """fairchem's tasks other than "omol" were trained with the spin set to 0."""
    task = getattr(calculator, "task_name", None)
    return isinstance(task, str) and task in ("omat", "oc20", "oc22", "oc25", "odac", "omc")


def _convention_of(calculator: "BaseCalculator") -> Convention:
    parameters = getattr(calculator, "parameters", None) or {}
    names = class_names(calculator)
    if "Dftb" in names and "Hamiltonian_SpinPolarisation_" in parameters:
        unpaired = "Hamiltonian_SpinPolarisation_UnpairedElectrons"
        return Convention("Hamiltonian_Charge", unpaired=unpaired)
    if "NWChem" in names:  # It takes the spin from the moments, unless these are set.
        return Convention(
            "charge",
            multiplicity="mult" if _holder(parameters, "mult") else "",
            unpaired="nopen" if _holder(parameters, "nopen") else "",
        )
    if is_listed(calculator):
        return next(CONVENTIONS[name] for name in names if name in CONVENTIONS)
    return Convention(
        charge=next((name for name in CHARGE_NAMES if name in parameters), ""),
        multiplicity=next((name for name in MULTIPLICITY_NAMES if name in parameters), ""),
    )


def _set_parameters(calculator: "BaseCalculator", atoms: "Atoms", undo: ExitStack) -> None:
    convention = _convention_of(calculator)
    charge, multiplicity = atoms.info["charge"], atoms.info["multiplicity"]
    # Without spin polarization, an odd electron still makes a doublet.
    if multiplicity > 2 and convention is CONVENTIONS["Dftb"]:
        raise UnsupportedState(
            'DFTB+ ignores the spin unless it is given Hamiltonian_SpinPolarisation_="Colinear" '
            "and spin constants; add them to your calculator"
        )
    original = dict(getattr(calculator, "parameters", None) or {})
    changes: dict[str, object] = {}
    for name, value, usual in (
        (convention.charge, charge, 0),
        (convention.multiplicity, multiplicity, 1),
        (convention.unpaired, multiplicity - 1, 0),
    ):
        if name and _must_be_set(name, _lookup(original, name), value, usual):
            changes[name] = value
    if multiplicity > 1:
        changes |= convention.open_shell
    if "Psi4" in class_names(calculator):
        if multiplicity > 1 and str(original.get("reference")).lower() in ("uks", "rohf", "cuhf"):
            del changes["reference"]
        elif multiplicity == 1:  # Psi4 would remember the reference of the previous structure.
            changes["reference"] = original.get("reference") or "rhf"
            changes["multiplicity"] = original.get("multiplicity") or 1
    if not changes:
        return
    updated = {
        key: deepcopy(value) if isinstance(value, MutableMapping) else value
        for key, value in original.items()
    }
    for name, new_value in changes.items():
        _assign(updated, name, new_value)
    undo.callback(_replace_parameters, calculator, original)
    _replace_parameters(calculator, updated)


def _must_be_set(name: str, present: object, value: int, usual: int) -> bool:
    """Decide between the structure's `value` and the one that is `present` in the calculator.

    `usual` is the value for a neutral singlet. A user who sets another means it, as in computing
    the cations of neutral molecules, so it is kept, unless the structure states a third value.
    """
    if present is None or present == usual:
        return value != usual
    if value == usual:
        warn(f"the calculator's own {name}={present} is used, in place of the structure's {value}")
    elif present != value:
        raise UnsupportedState(
            f"the calculator has {name}={present}, but this structure needs {value}; leave {name} "
            "out of the calculator, so that each structure gets its own",
        )
    return False


def _holder(parameters: Parameters, key: str) -> Parameters | None:
    """Find the dictionary that has a key, at any depth. Espresso, for one, accepts several."""
    if key in parameters:
        return parameters
    for value in parameters.values():
        if isinstance(value, MutableMapping) and (holder := _holder(value, key)):
            return holder
    return None


def _lookup(parameters: Parameters, name: str) -> object:
    key = name.rpartition(".")[2]
    return (_holder(parameters, key) or {}).get(key)


def _assign(parameters: Parameters, name: str, value: object) -> None:
    section, _, key = name.rpartition(".")
    holder = _holder(parameters, key)
    if holder is None:
        holder = parameters.setdefault(section, {}) if section else parameters
    holder[key] = value


def _replace_parameters(calculator: "BaseCalculator", parameters: Parameters) -> None:
    from ase.calculators.genericfileio import GenericFileIOCalculator

    present = calculator.parameters
    changed = {
        key: parameters.get(key)
        for key in (*present, *parameters)
        if present.get(key) is not parameters.get(key)
    }
    # Some calculators act on a change only in `set`, and others forbid that method.
    if hasattr(calculator, "set") and not isinstance(calculator, GenericFileIOCalculator):
        calculator.set(**changed)
    for key in changed:
        if key in parameters:
            present[key] = parameters[key]
        else:
            present.pop(key, None)


def _set_attributes(calculator: "BaseCalculator", atoms: "Atoms", undo: ExitStack) -> None:
    """Set attributes such as `charge`, through methods such as AIMNet2's `set_charge` if any."""
    for names, value, usual in (
        (CHARGE_NAMES, atoms.info["charge"], 0),
        (MULTIPLICITY_NAMES, atoms.info["multiplicity"], 1),
    ):
        for name in names:
            present = getattr(calculator, name, None)
            is_setting = isinstance(present, int | float) or hasattr(calculator, f"set_{name}")
            if is_setting and _must_be_set(name, present, value, usual):
                setter = _setter(calculator, name)
                undo.callback(setter, usual)
                setter(value)


def _setter(calculator: "BaseCalculator", name: str) -> Callable[[int], None]:
    return getattr(calculator, f"set_{name}", lambda value: setattr(calculator, name, value))
