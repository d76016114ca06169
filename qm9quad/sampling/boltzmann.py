"""Boltzmann weights of an ensemble: degeneracy times exp(-E / kT)."""

import re

import numpy as np

from ..columns.names import match_property
from ..columns.resolver import Resolver
from ..descriptors.views.composition import element_counts
from ..errors import InputError, listing, warn
from ..molecules.collection import Molecules
from ..molecules.structures import Array, blocks
from ..support.constants import BOLTZMANN_IN_HARTREE_PER_KELVIN
from ..support.progress import announce
from ..support.units import check_known, factor
from .settings import Settings

NEARLY_ALL, A_FEW = 0.99, 50


def boltzmann_columns(molecules: Molecules, energy: str | None) -> tuple[str, str | None]:
    """The labels that hold the energies and the degeneracies."""
    names = list(molecules.labels)
    likely = [name for name in names if re.search(r"(?i)energy|^e$|^d?e_?(rel|tot)", name)]
    energy = energy or match_property("energy", names) or (likely[0] if len(likely) == 1 else None)
    if energy is None:
        raise InputError(
            "--temperature needs each structure's energy; name its column with --energy"
            + (f", from {listing(names, 20)}" if names else ", after joining a table with --labels")
        )
    counts = [name for name in names if re.fullmatch(r"(?i)degeneracy|degen\.?|rotamers", name)]
    return energy, counts[0] if counts else None


def boltzmann_masses(molecules: Molecules, settings: Settings) -> Array:
    assert settings.temperature is not None
    _check_one_formula(molecules)
    name, counts = boltzmann_columns(molecules, settings.energy)
    resolver = Resolver(molecules)
    column = resolver.complete(name, "--energy")
    name, energies, stated = column.name, column.values, column.unit
    if settings.energy_unit:
        check_known(settings.energy_unit)
    unit = settings.energy_unit or stated
    if (scale := factor(unit, "Ha")) is None:
        raise InputError(
            f"{name} is in {unit or 'no stated unit'}, and Boltzmann weights need a unit of "
            "energy; give --energy-unit Ha, eV, kJ/mol or kcal/mol"
        )
    if factor(stated, "Ha") not in (None, scale):
        warn(f"{name} was read as {stated}, and is taken as {unit}, as --energy-unit says")
    # Dividing by T last keeps the lowest structure's exponent at zero, even if kT underflows.
    in_kelvin = (energies - energies.min()) * scale / BOLTZMANN_IN_HARTREE_PER_KELVIN
    with np.errstate(over="ignore"):
        masses = np.exp(-in_kelvin / settings.temperature)
    if counts is not None:
        degeneracies = resolver.complete(counts, "the column").values
        if degeneracies.min() <= 0:
            raise InputError(
                f"{counts} is {degeneracies.min():g} for {molecules.ids[degeneracies.argmin()]}; "
                "it must be above 0"
            )
        masses *= degeneracies
    announce(
        f"Boltzmann weights at {settings.temperature:g} K from {name} in {unit}"
        + f", times {counts}" * bool(counts)
    )
    _tell_of_a_few(molecules, masses / masses.sum())
    return masses


def _check_one_formula(molecules: Molecules) -> None:
    first = None
    for rows in blocks(len(molecules)):
        part = molecules.structures.take(rows)
        counts = np.column_stack(
            [element_counts(part, list(molecules.rows_by_element)), part.charges]
        )
        first = counts[0] if first is None else first
        for row in rows[(counts != first).any(axis=1)][:1]:
            pair = molecules.take(np.array([0, row]))
            one, other = (
                f"{pair.ids[at]} is {pair.formulas[at]} with charge {pair.structures.charges[at]}"
                for at in (0, 1)
            )
            raise InputError(
                f"a Boltzmann mean is over one formula, but {one} and {other}; select from each "
                "ensemble apart, or give weights of your own as --weight-column"
            )


def _tell_of_a_few(molecules: Molecules, shares: Array) -> None:
    order = np.argsort(-shares, kind="stable")
    count = int(np.searchsorted(np.cumsum(shares[order]), NEARLY_ALL)) + 1
    if count <= min(A_FEW, len(shares) / 2):
        warn(
            f"{count} of the {len(shares):,} structures carry {shares[order[:count]].sum():.1%} of "
            f"the Boltzmann weight, so running those (-n {count}) is exact enough: "
            f"{listing(molecules.ids_at(order[:count]))}"
        )
