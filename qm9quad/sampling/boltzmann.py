"""Boltzmann weights of an ensemble from the data set's energies: degeneracy times exp(-E / kT)."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.thermochemistry import for_temperature
from ..constants import GAS_CONSTANT
from ..descriptors.conformer_features import SAME_ENERGY, SAME_MINIMUM, are_mirror_images
from ..errors import InputError, listing
from ..expressions.names import match_property
from ..expressions.resolver import Resolver
from ..molecules.collection import Molecules
from ..molecules.structures import Array, shape_of
from ..runtime.progress import announce
from ..tables.levels import LEVEL_MARK, row_levels
from ..tables.table import Table
from ..units import check_known, factor, is_known
from .settings import Settings

MOST_THERMAL_SPREAD = 10
"""The potential energy of m classical oscillators spreads by kT sqrt(m / 2). That of hotter runs or
of a Wigner ensemble spreads up to about this many times more."""
CREST_ROTAMERS = "cre_members"
FOR_A_LIBRARY = (
    ". For a library's H or G at a temperature, select without --temperature, and give it to "
    "`qm9quad estimate`"
)


def boltzmann_columns(molecules: Molecules, settings: Settings) -> tuple[str | None, str | None]:
    """The labels that hold the energies and the degeneracies. Only reweighting can do without."""
    names, energy = list(molecules.labels), settings.energy
    likely = [name for name in names if re.search(r"(?i)energy|^e$|^d?e_?(rel|tot)", name)]
    energy = energy or match_property("energy", names) or (likely[0] if len(likely) == 1 else None)
    if energy is None and settings.temperature is not None and not settings.reweight_by:
        raise InputError(
            "--temperature needs each structure's energy; name its column with --energy"
            + (f", from {listing(names, 20)}" if names else ", after joining a table with --labels")
            + FOR_A_LIBRARY
        )
    return energy, degeneracy_column(molecules)


def level_to_keep(molecules: Molecules, settings: Settings) -> str:
    """The stated level of theory of the data set's energies if it is DFT or better, and else ""."""
    name, _ = boltzmann_columns(molecules, settings)
    if name is None:
        return ""
    levels = _stated_levels(molecules, name)
    return min(levels) if all(each.is_dft_or_better for each in levels.values()) else ""


def _stated_levels(molecules: Molecules, column: str) -> dict[str, Calculation]:
    levels = {column.partition(LEVEL_MARK)[2]} - {""} or set(row_levels(Table.of_texts(molecules)))
    return {level: Calculation.from_label(level) for level in levels}


def repeated_minima(molecules: Molecules) -> dict[int, int]:
    """In a data set of optimizations: for each row that repeats another's minimum, that other."""
    name = match_property("energy", molecules.labels)
    if name is None or not all(x.is_relaxed for x in _stated_levels(molecules, name).values()):
        return {}
    if (scale := factor(molecules.units.get(name, ""), "kcal/mol")) is None:
        return {}
    energies, counts = scale * molecules.labels[name][:], _listed_degeneracies(molecules)
    shape = cache(lambda row: shape_of(*molecules.structures.atoms_of(row)))
    repeats: dict[int, int] = {}
    is_kept = np.zeros(len(molecules), bool)
    for row in np.lexsort((energies, -counts)).tolist():
        for kept in np.flatnonzero(is_kept & (np.abs(energies - energies[row]) < SAME_ENERGY)):
            if np.abs(shape(row) - shape(kept)).max() < SAME_MINIMUM and (
                counts[kept] > 1 or not are_mirror_images(molecules[row], molecules[int(kept)])
            ):
                repeats[row] = int(kept)
        is_kept[row] = row not in repeats
    return repeats


def degeneracy_column(molecules: Molecules) -> str | None:
    pattern = re.compile(r"(?i)degeneracy|degen\.?|rotamers")
    return next(filter(pattern.fullmatch, molecules.labels), None)


def degeneracies_of(molecules: Molecules) -> Array:
    """Each structure's degeneracy: 1 if the data set has no such column, and 0 for a repeat."""
    degeneracies = _listed_degeneracies(molecules).astype(float)
    degeneracies[list(repeated_minima(molecules))] = 0
    return degeneracies


def _listed_degeneracies(molecules: Molecules) -> Array:
    if (name := degeneracy_column(molecules)) is None:
        return np.ones(len(molecules))
    degeneracies = Resolver(molecules).complete(name, "the column").values
    if degeneracies.min() <= 0:
        raise InputError(
            f"{name} is {degeneracies.min():g} for {molecules.ids[degeneracies.argmin()]}; "
            "it must be above 0"
        )
    return degeneracies


def cheap_energies(molecules: Molecules, settings: Settings) -> Array | None:
    """The data set's energies in kcal/mol, above the lowest of them.

    If the selection was made without a temperature, energies that cannot be used are passed over.
    """
    name, _ = boltzmann_columns(molecules, settings)
    if name is None:
        return None
    if not settings.reweight_by or settings.keeps_populations:  # Otherwise they are only a guide.
        molecules = for_temperature(molecules, settings.temperature)
    try:
        column = Resolver(molecules).complete(name, "--energy")
        unit = settings.energy_unit or column.unit
        if is_known(column.unit) and factor(column.unit, "Ha") is None:
            raise InputError(
                f"{column.name} is in {column.unit}, which is not a unit of energy; name the "
                "column that holds the energy of a whole structure with --energy"
            )
        if (scale := factor(unit, "kcal/mol")) is None:
            raise InputError(
                f"{column.name} is in {unit or 'no stated unit'}, and Boltzmann weights need a "
                "unit of energy; give --energy-unit Ha, eV, kJ/mol or kcal/mol"
            )
    except InputError:
        if settings.temperature is None:
            return None
        raise
    return (column.values - column.values.min()) * scale


def boltzmann_masses(molecules: Molecules, settings: Settings) -> Array | None:
    """Each structure's weight. None if only the results will have energies."""
    assert settings.temperature is not None
    check_one_formula(molecules)
    if settings.energy_unit:
        check_known(settings.energy_unit)
    energies, degeneracies = cheap_energies(molecules, settings), degeneracies_of(molecules)
    if energies is None:
        return None
    # Dividing by T last keeps the lowest structure's exponent at zero, even if kT underflows.
    in_kelvin = energies / GAS_CONSTANT
    with np.errstate(over="ignore"):
        return degeneracies * np.exp(-in_kelvin / settings.temperature)


def announce_weights(molecules: Molecules, settings: Settings) -> None:
    """Check that a new selection can have Boltzmann weights, and say what they rest on."""
    check_is_an_ensemble(molecules, settings)
    boltzmann_masses(molecules, settings)  # This refuses energies that cannot be used.
    name, counts = boltzmann_columns(molecules, settings)
    cheap = "no cheap energy (--energy names a column of them)"
    if name is not None:
        column = Resolver(molecules).complete(name, "--energy")
        cheap = f"the data set's {column.name} in {settings.energy_unit or column.unit}"
    source = cheap
    if settings.reweight_by:
        source = f"the computed {settings.reweight_by}, guided by {cheap}"
    elif settings.explores:
        source = f"the results' energies if they have any, and else from {cheap}"
    times = f"times {counts}" if counts else "with every degeneracy taken as 1"
    announce(f"Boltzmann weights at {settings.temperature:g} K from {source}, {times}")
    if repeats := repeated_minima(molecules):
        pairs = (f"{molecules.ids[row]} as {molecules.ids[kept]}" for row, kept in repeats.items())
        announce(f"Optimizations that ended in the same minimum count once: {listing(pairs)}")
    if counts is None and molecules.source is not None:
        members = Path(molecules.source.dataset).parent / CREST_ROTAMERS
        if members.is_absolute() and members.is_file():
            announce(f"To use CREST's numbers of rotamers, add --labels {members}")


def check_is_an_ensemble(molecules: Molecules, settings: Settings) -> None:
    """Refuse structures to which Boltzmann factors do not apply."""
    if _are_thermal_frames(molecules, settings):
        raise InputError(
            "the structures are frames of a thermal simulation, which has given them their "
            "Boltzmann weights already, so their plain mean is the thermal one; leave out "
            "--temperature. For a biased run, name the bias with --bias"
        )


def _are_thermal_frames(molecules: Molecules, settings: Settings) -> bool:
    """Distorted structures in no order are frames only if their energies are those of frames."""
    if molecules.timeline is None or not molecules.is_thermal:
        return False
    if molecules.timeline.evidence != "thermal":
        return True
    energies = cheap_energies(molecules, settings)
    if energies is None or settings.temperature is None:
        return True
    modes = 3 * molecules.structures.offsets[1]
    thermal_spread = GAS_CONSTANT * settings.temperature * np.sqrt(modes / 2)
    return bool(energies.std() < MOST_THERMAL_SPREAD * thermal_spread)


def check_one_formula(molecules: Molecules) -> None:
    states = zip(molecules.formulas, molecules.structures.charges.tolist(), strict=True)
    kinds = dict(zip(states, molecules.ids, strict=True))
    if len(kinds) > 1:
        one, other, *_ = (f"{name} is {x} with charge {q}" for (x, q), name in kinds.items())
        raise InputError(
            f"a Boltzmann mean is over one formula, but {one} and {other}; select from each "
            f"ensemble apart, or give weights of your own as --weight-column{FOR_A_LIBRARY}"
        )
