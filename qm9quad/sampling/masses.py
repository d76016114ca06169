"""Each structure's weight in the mean that is estimated."""

import numpy as np

from ..constants import GAS_CONSTANT
from ..errors import InputError
from ..expressions.resolver import Resolver
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.rule import effective_size
from ..units import factor
from .boltzmann import boltzmann_masses
from .settings import Settings

FEWEST_EFFECTIVE = 30
"""The effective size from which a weighted sample's own sampling error can be estimated."""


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


def check_sample_can_be_weighted(molecules: Molecules, settings: Settings) -> None:
    """A uniform random sample is likely to miss the few structures that carry most weight."""
    is_boltzmann = settings.temperature is not None
    if molecules.sampled_from is None or not (is_boltzmann or settings.weighted_by):
        return
    masses = masses_for(molecules, settings)
    worth = 0.0 if masses is None else effective_size(masses)
    if worth < (FEWEST_EFFECTIVE if is_boltzmann else min(FEWEST_EFFECTIVE, len(molecules) / 2)):
        count = "" if masses is None else f", by which {len(molecules):,} are worth {worth:.0f}"
        raise InputError(
            f"--sample draws structures regardless of {settings.weighted_by or 'their energies'}"
            f"{count}. It may miss those that carry most of the weight; leave out --sample"
        )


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
