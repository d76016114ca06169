"""Each structure's weight in the mean that is estimated."""

from ..errors import InputError
from ..expressions.resolver import Resolver
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from .boltzmann import boltzmann_masses
from .settings import Settings


def masses_for(molecules: Molecules, settings: Settings) -> Array | None:
    """Boltzmann factors, a column of weights, or None if all structures count equally."""
    if settings.temperature is not None:
        return boltzmann_masses(molecules, settings)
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
