"""The costly energies that give the populations, taken from the results."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import Caution, InputError, listing
from ...expressions.extensivity import size_exponent
from ...expressions.names import DATASET, PROXY, match_property
from ...expressions.requests import UnitRequests
from ...expressions.resolver import Resolver
from ...expressions.sources import Origin
from ...molecules.collection import Molecules
from ...molecules.structures import Array
from ...results.values import Values
from ...units import factor
from ..ensemble import ENERGY_UNIT

ENERGIES = ("G", "qh_G", "energy", "total_energy", "E")
"""The results that give the populations by default, in order of preference."""
PART_OF_AN_ENERGY = re.compile(
    r"(?i)zp|zero|corr|disp|solv|therm|kinetic|bind|interact|strain|T\.?S\b"
)
SAME_ENERGIES = 0.02
"""In kcal/mol. Two sets of energies that agree this well, apart from a constant, are one level."""
MOST_SPREAD_RATIO = 8
"""Energies without a unit may spread this many times more, or less, than the cheap ones."""
IMPLAUSIBLE_GAP = 20
"""In kcal/mol. An energy that is this much, and three interquartile ranges more, away from the
median is probably from a faulty calculation. It counts, but predicts no other conformer."""


@dataclass(frozen=True, eq=False)
class CostlyEnergies:
    """The energies of the selected conformers at the level that was run."""

    name: str
    """The result or the expression."""
    values: Array
    """In `unit`, with NaN where one is missing."""
    unit: str
    cheap: Array | None
    """The data set's energies of the same conformers, in kcal/mol."""
    cautions: tuple[Caution, ...] = ()

    @property
    def zero(self) -> float:
        """The lowest of them, in `unit`."""
        return float(np.nanmin(self.values))

    @property
    def relative(self) -> Array:
        """In kcal/mol above the lowest."""
        scale = factor(self.unit, ENERGY_UNIT)
        assert scale is not None
        return (self.values - self.zero) * scale

    @property
    def is_plausible(self) -> Array:
        """Whether each conformer has an energy from which to predict the others."""
        lower, median, upper = np.nanquantile(self.relative, [0.25, 0.5, 0.75])
        return np.abs(self.relative - median) <= IMPLAUSIBLE_GAP + 3 * (upper - lower)

    @property
    def are_cheap(self) -> bool:
        """Whether these are just the data set's energies again."""
        if self.cheap is None:
            return False
        differences = (self.relative - self.cheap)[~np.isnan(self.values)]
        return len(differences) > 1 and bool(np.ptp(differences) < SAME_ENERGIES)


def computed_ids(values: Values) -> set[str]:
    """The ids that have a result under any name. Labels do not count."""
    return values.finished.union(*(each.finished for each in _calculated(values).values()))


def _calculated(values: Values) -> dict[str, Values]:
    return {name: each for name, each in values.named.items() if name not in (PROXY, DATASET)}


def default_energy(values: Values) -> str | None:
    """The result that a chemist would take the populations from, if there is one."""
    sources = {f"{name}.": each for name, each in _calculated(values).items()}
    if _best_energy(values):
        sources = {"": values}
    found = {
        f"{prefix}{name}": each for prefix, each in sources.items() if (name := _best_energy(each))
    }
    # A cation's energies, at the same geometries, are not those of the ensemble's own state.
    own = [
        name
        for name, each in found.items()
        if not any(calculation.state.suffix for calculation in each.calculations)
    ]
    if found and len(own) != 1:
        cause = "are at several levels" if own else "are for another charge or spin"
        raise InputError(
            f"the results' energies {cause}; name those that give the populations, as in "
            f"--reweight-by {(own or list(found))[0]}"
        )
    return own[0] if own else None


def _best_energy(values: Values) -> str | None:
    """The first of `ENERGIES` that at least three quarters of the runs with any energy have."""
    if not values.are_labels and (name := match_property("G", values.spoiled)):
        raise InputError(
            f"{values.spoiled[name]}; for populations without G, add --reweight-by energy"
        )
    names = [name for each in ENERGIES if (name := match_property(each, values.columns))]
    if not names and not values.are_labels:
        names = [name for name in values.columns if _is_a_total(name, values.units.get(name, ""))]
        if len(names) > 1:
            raise InputError(
                f"name one of {listing(names)} with --reweight-by, for the populations"
            )
    counts = {name: np.isfinite(values.columns[name][:]).sum() for name in names}
    return next((name for name in names if counts[name] >= 0.75 * max(counts.values()) > 0), None)


def _is_a_total(name: str, unit: str) -> bool:
    """Whether a result with a name of the user's own, such as dft_energy, is a whole energy."""
    is_energy = factor(unit, ENERGY_UNIT) is not None if unit else "energy" in name.lower()
    return is_energy and size_exponent(name, unit) == 1 and not PART_OF_AN_ENERGY.search(name)


def costly_energies(
    text: str, molecules: Molecules, values: Values, default_unit: str, cheap: Array | None
) -> CostlyEnergies:
    """Evaluate a result's name or an expression for the selected `molecules`.

    Energies that state no unit are taken to be in `default_unit`, if their spread is then
    comparable with that of the `cheap` energies of the same conformers.
    """
    resolver = Resolver(molecules, values)
    expression = resolver.parse(text)
    is_known = not expression.is_name or resolver.knows(text)
    evaluation = (
        UnitRequests(None).evaluate(expression, resolver, "--reweight-by") if is_known else None
    )
    if evaluation is None or not evaluation.names_from(Origin.RESULT):
        raise InputError(
            f"--reweight-by {text} needs a result, and the results hold "
            f"{listing(values.columns, 20) or 'nothing'}; compute it too, or name one of those"
        )
    if expression.is_condition or evaluation.values.dtype.kind != "f" or evaluation.values.ndim > 1:
        raise InputError(f"--reweight-by {text} is no energy; name one, such as energy or G")
    energies = np.where(np.isfinite(evaluation.values), evaluation.values, np.nan)
    if np.isnan(energies).all():
        raise InputError(f"no conformer has a value of {text} for --reweight-by; compute it first")
    unit = evaluation.unit or default_unit
    if factor(unit, ENERGY_UNIT) is None:
        remedy = "name another result" if unit else "state it in the heading, as in 'energy (Ha)'"
        raise InputError(
            f"{text} is in {unit or 'no stated unit'}, and populations need the energy of a "
            f"whole structure; {remedy}"
        )
    found = CostlyEnergies(text, energies, unit, cheap)
    cautions = tuple(_implausible(found, molecules.ids))
    if not evaluation.unit:
        _check_assumed_unit(found, cheap)
    # `--energy-unit` describes the data set's own columns. Another table may have another unit.
    own = molecules.labels.get(text)
    if not evaluation.unit and (own is None or not np.allclose(own[:], energies, equal_nan=True)):
        message = f"{text} has no unit, and is taken to be in {unit}, as --energy-unit says"
        cautions += (Caution("assumed_unit", message),)
    return replace(found, cautions=cautions)


def _check_assumed_unit(energies: CostlyEnergies, cheap: Array | None) -> None:
    known = ~np.isnan(energies.values)
    if cheap is None or known.sum() < 4 or not np.ptp(cheap[known]):
        return
    ratio = energies.relative[known].std() / cheap[known].std()
    if not 1 / MOST_SPREAD_RATIO < ratio < MOST_SPREAD_RATIO:
        raise InputError(
            f"{energies.name} has no unit, and can hardly be in {energies.unit} like the file's "
            f"energies, since it spreads {ratio:.2g} times as much; state its unit in the "
            "heading, as in 'energy (Ha)'"
        )


def _implausible(energies: CostlyEnergies, ids: list[str]) -> Iterator[Caution]:
    """Name each energy that is far from the others, unless the cheap energy is as far."""
    gaps = energies.relative - np.nanmedian(energies.relative)
    unexplained = gaps
    if energies.cheap is not None:
        unexplained = gaps - (energies.cheap - np.median(energies.cheap))
    is_suspect = ~energies.is_plausible & (np.abs(unexplained) > IMPLAUSIBLE_GAP)
    for place in np.flatnonzero(is_suspect):
        side, effect = ("above", "none") if gaps[place] > 0 else ("below", "nearly all")
        message = (
            f"{ids[place]} lies {abs(gaps[place]):,.0f} {ENERGY_UNIT} {side} the typical "
            f"conformer, and so has {effect} of the population. Check that its calculation is "
            "sound and that no bond has changed; if it failed, remove it from the results"
        )
        yield Caution("outlier", message, (ids[place],))
