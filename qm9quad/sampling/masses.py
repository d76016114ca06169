"""Each structure's weight in the mean that is estimated."""

import numpy as np

from ..constants import GAS_CONSTANT
from ..errors import InputError
from ..expressions.resolver import Resolver
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..units import factor
from .boltzmann import boltzmann_masses
from .settings import Settings


def masses_for(molecules: Molecules, settings: Settings) -> Array | None:
    """Boltzmann factors, those that undo a bias, a column, or None if all count equally."""
    if settings.temperature is not None:
        return boltzmann_masses(molecules, settings)
    if settings.bias is not None:
        return _unbiasing_masses(molecules, settings)
    column = settings.weight_column
    if column is None:
        return None
    masses = Resolver(molecules).complete(column, "--weight-column").values
    if masses.min() < 0 or masses.max() == 0:
        raise InputError(
            f"{column} is {masses.min()} for {molecules.ids[masses.argmin()]}; weights must not be "
            "negative or all zero. For a Boltzmann average give exp(-E / kT), not E"
        )
    return masses


def _unbiasing_masses(molecules: Molecules, settings: Settings) -> Array:
    """exp(bias / kT), as in Torrie and Valleau, J. Comput. Phys. 23, 187 (1977)."""
    assert settings.bias is not None and settings.bias_temperature is not None
    column = Resolver(molecules).complete(settings.bias, "--bias")
    unit = settings.energy_unit or column.unit
    if (scale := factor(unit, "kcal/mol")) is None:
        raise InputError(
            f"{column.name} is in {unit or 'no stated unit'}, and a bias needs a unit of energy; "
            "give --energy-unit kJ/mol, kcal/mol, eV or Ha"
        )
    in_kelvin = (column.values - column.values.max()) * scale / GAS_CONSTANT
    return np.exp(in_kelvin / settings.bias_temperature)
