"""A user's own model: finding it, running it, and checking that it is what it is taken for."""

import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from inspect import signature
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...errors import InputError, warn
from ...molecules.structures import Array
from ..calculation import Calculation
from .ase_calculators import run_ase
from .charge_and_spin import UnsupportedState, is_listed, store_in_atoms, with_inner_calculators
from .code_hash import identity
from .outcome import FEATURES, Function, Outcome, PerAtom, attempt, feature_values

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator
    from numpy.typing import ArrayLike

UserModel: TypeAlias = "BaseCalculator | Callable[[Atoms], float | Mapping[str, ArrayLike]]"

SAME_VALUE = 1e-9
"""The relative change in a value that sums in another order may cause."""
REPEATS, NOISE_MARGIN = 3, 10
"""A model has changed if a value is off by this many times its range in that many runs."""

_ignores: dict[tuple[Calculation, str], bool] = {}
"""Whether a model ignores the "charge" or the "multiplicity", as far as this process has tried."""


def is_ase(thing: object) -> bool:
    """Whether it is an ASE calculator, or the class of one."""
    return hasattr(thing, "get_potential_energy")


def identified(model: "str | UserModel") -> tuple[str, str, object]:
    """Return a model's name, the hash of its code, and the object that the user means."""
    if isinstance(model, str) and ":" in model:
        source = _imported(model)
        return model, identity(source), source
    if isinstance(model, str) or not (callable(model) or is_ase(model)):
        raise InputError(
            f"--calculator is {model!r}; choose from xtb, pyscf, chgnet and "
            "package.module:factory, or in Python give an ASE calculator or a function"
        )
    return getattr(model, "__name__", type(model).__name__), identity(model), model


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


def _made(model: "str | UserModel") -> UserModel:
    return _from_factory(model) if isinstance(model, str) else model


@cache
def _from_factory(path: str) -> UserModel:
    """Make the calculator that "package.module:factory" names, once a process: that can be slow."""
    factory = _imported(path)
    if is_ase(factory) and not isinstance(factory, type):
        return factory
    try:
        signature(factory).bind()
    except TypeError:  # It needs an argument, so it is itself the function of the atoms.
        return factory
    return factory()


def run_model(model: "str | UserModel", steps: Sequence[str], atoms: "Atoms") -> Outcome:
    return Outcome(_values(_made(model), steps, atoms))


def run_in_its_state(
    model: "str | UserModel", calculation: Calculation, steps: Sequence[str], atoms: "Atoms"
) -> Outcome:
    """Compute one structure, unless the model turns out to ignore its charge or its spin.

    Many machine-learned potentials accept any charge and ignore it, and only a trial reveals that.
    A function answers for the structures' own states itself.
    """
    made, state = _made(model), calculation.state
    values = _values(made, steps, atoms)
    if is_ase(made) and any(map(is_listed, with_inner_calculators(made))):
        return Outcome(values)
    charge, multiplicity = atoms.info["charge"], atoms.info["multiplicity"]
    # A step of two keeps the number of electrons odd or even, so the other quantity can stay.
    others = {}
    if state.added_charge or (charge and is_ase(made)):
        others["charge"] = charge - 2 if charge >= 0 else charge + 2
    if state.multiplicity or (multiplicity > 2 and is_ase(made)):
        others["multiplicity"] = multiplicity - 2 if multiplicity > 2 else multiplicity + 2
    for quantity, other in others.items():
        if (calculation, quantity) not in _ignores:
            changed = atoms.copy()
            changed.info[quantity] = other
            _ignores[calculation, quantity] = _gives(values, made, steps, changed)
        if _ignores[calculation, quantity]:
            message = (
                f"the model ignores the {quantity}, since it gives the same values with another; "
                "choose one that takes it, or pass it yourself in a function of the atoms"
            )
            if quantity == "charge" or state.multiplicity:
                raise UnsupportedState(message)
            warn(message)  # It may have been trained on each structure's ground state.
    return Outcome(values)


def _gives(
    values: Mapping[str, Any], model: UserModel, steps: Sequence[str], atoms: "Atoms"
) -> bool:
    try:
        again = _values(model, steps, atoms)
    except Exception:  # A model that fails for the other state does distinguish the two.
        return False
    return all(
        heading in again and np.allclose(each, again[heading], rtol=SAME_VALUE, atol=1e-5)
        for heading, each in values.items()
    )


def _values(model: Any, steps: Sequence[str], atoms: "Atoms") -> dict[str, float | PerAtom]:
    """Run an ASE calculator or a function, and keep its finite values."""
    if is_ase(model):
        answer = run_ase(model, atoms, steps)
    else:
        atoms = atoms.copy()
        store_in_atoms(atoms, atoms.info["charge"], atoms.info["multiplicity"])
        if atoms.pbc.any() and atoms.info["multiplicity"] == 1:
            del atoms.info["spin"]  # A model of materials that it calls keeps its own default.
        answer = model(atoms)
    given = dict(answer) if isinstance(answer, Mapping) else {"value": answer}
    features = given.pop(FEATURES, None)
    values = {str(key): _number_or_array(key, value, atoms) for key, value in given.items()}
    if features is not None and FEATURES in steps:
        values |= feature_values(_pooled(_as_array(features), atoms))
    return {heading: value for heading, value in values.items() if np.isfinite(value).all()}


def _as_array(value: Any) -> Array:
    is_tensor = hasattr(value, "detach")  # as PyTorch's are
    return np.asarray(value.detach().cpu() if is_tensor else value, float)


def _pooled(features: Array, atoms: "Atoms") -> Array:
    """A vector as it is, or the mean, the largest and the smallest of the atoms' vectors."""
    if features.ndim == 2 and len(features) == len(atoms):
        return np.concatenate([features.mean(axis=0), features.max(axis=0), features.min(axis=0)])
    if features.size == max(features.shape, default=0):
        return features.ravel()
    raise ValueError(
        f"{FEATURES} has the shape {features.shape}; give a vector, or a matrix with a row for "
        f"each of the {len(atoms)} atoms"
    )


def _number_or_array(heading: object, value: Any, atoms: "Atoms") -> float | PerAtom:
    array = _as_array(value)
    if array.shape == (len(atoms), 3) or (array.shape == (len(atoms),) and len(atoms) > 1):
        return array.tolist()
    if array.size == 1:
        return array.item()
    raise ValueError(
        f"{heading} has the shape {array.shape}; give one number, or a number or a vector for "
        f"each of the {len(atoms)} atoms"
    )


def traits(atoms: "Atoms") -> set[str]:
    """What a model may have separate weights for: each element, the charge and the spin."""
    return {*atoms.symbols, *(f"{key} {atoms.info[key]}" for key in ("charge", "multiplicity"))}


def covering(structures: Sequence["Atoms"]) -> list[int]:
    """The places of a few small structures that together have all the `traits` of these."""
    own, chosen = list(map(traits, structures)), []
    lacking = set[str]().union(*own)
    while lacking:
        gains = [
            (len(each & lacking), -len(atoms)) for each, atoms in zip(own, structures, strict=True)
        ]
        chosen.append(gains.index(max(gains)))
        lacking -= own[chosen[-1]]
    return chosen


def still_gives(stored: Outcome, function: Function, atoms: "Atoms", timeout: float | None) -> bool:
    """Compute a stored structure again, to see whether a model's weights or files have changed.

    A model that is random is allowed its own scatter. One that now fails has changed.
    """
    runs: list[Outcome] = []
    for _ in range(REPEATS):
        runs.append(attempt(function, atoms, timeout))
        shared = [each for each in stored.values if all(each in run.values for run in runs)]
        if not shared:
            return False
        if all(_agrees(stored.values[each], [run.values[each] for run in runs]) for each in shared):
            return True
    return False


def _agrees(stored: float | PerAtom, again: list[float | PerAtom]) -> bool:
    slack = NOISE_MARGIN * np.ptp(again, axis=0).max() + SAME_VALUE * np.abs(stored).max() + 1e-12
    if not isinstance(stored, list) and stored:
        # A spreadsheet may have saved only the digits that it showed, which are at least six.
        digits = max(len(f"{abs(stored):.16g}".partition("e")[0].replace(".", "").lstrip("0")), 6)
        slack += 10.0 ** (math.floor(math.log10(abs(stored))) + 1 - digits) / 2 * bool(stored % 1)
    return bool(np.abs(np.subtract(again[0], stored)).max() <= slack)
