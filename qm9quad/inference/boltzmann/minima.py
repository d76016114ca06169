"""Finding the optimizations that ended in the same minimum, which must be counted once.

Where the results hold the final geometries, these decide. Otherwise two runs have the same minimum
if their results agree more closely than those of any two conformers would by chance.
"""

import numpy as np

from ...descriptors.conformer_features import SAME_ENERGY, SAME_MINIMUM, are_mirror_images
from ...errors import Caution, listing
from ...expressions.names import match_property
from ...molecules.collection import Molecules
from ...molecules.structures import Array, shape_of
from ...results.values import Values
from ...units import factor
from ..ensemble import ENERGY_UNIT, Ensemble
from .energies import CostlyEnergies

CHANCE_IF_OPTIMIZED, CHANCE_IF_UNKNOWN = 0.05, 1e-4
"""The expected number of false matches that is accepted, if the level of theory does or does not
say that the geometries were optimized."""
CHANCE_TO_MENTION = 5e-3
"""Runs that agree this well, but too little to be counted once, get a caution."""
FEWEST_PAIRS = 500
"""Chances are multiplied by at least this many pairs, so that a few runs must agree as closely."""


def same_minima(
    ensemble: Ensemble, rows: Array, molecules: Molecules, values: Values, energies: CostlyEnergies
) -> tuple[Array, list[Caution]]:
    """For each conformer, the row that counts for its minimum, which is mostly its own.

    `molecules` are the conformers in `rows`, whose `values` and `energies` are given. Of several
    with one minimum, the one with the largest degeneracy counts. Mirror images both count, and so
    do duplicates in the data set unless they were optimized. The cautions name each match, and
    each near miss.
    """
    is_optimized = any(calculation.is_relaxed for calculation in values.calculations)
    owners, chances = np.arange(len(ensemble)), _chances(molecules, values, energies, is_optimized)
    allowed = CHANCE_IF_OPTIMIZED if is_optimized else CHANCE_IF_UNKNOWN
    matches = [pair for pair, chance in chances.items() if chance < allowed]

    def count_separately(one: int, other: int) -> bool:
        finals = [values.geometries.get(molecules.ids[place]) for place in (one, other)]
        if finals[0] is not None and finals[1] is not None:
            # A degeneracy, such as CREST's, counts the mirror image already.
            is_listed_singly = (ensemble.degeneracies[rows[[one, other]]] == 1).all()
            are_twins = ensemble.originals[rows[one]] == ensemble.originals[rows[other]]
            return bool(is_listed_singly or are_twins) and are_mirror_images(*finals)
        starts = (shape_of(*molecules.structures.molecule(place)[:2]) for place in (one, other))
        if np.abs(np.subtract(*starts)).max() > SAME_MINIMUM:
            return False
        return not is_optimized or ensemble.handedness[rows[[one, other]]].prod() < 0

    ranks = np.argsort(np.lexsort((energies.relative, -ensemble.degeneracies[rows])))
    ordered = (sorted(pair, key=lambda place: ranks[place]) for pair in matches)
    for one, other in sorted(ordered, key=lambda pair: ranks[pair].tolist()):
        are_free = (owners[rows[[one, other]]] == rows[[one, other]]).all()
        if are_free and not count_separately(one, other):
            owners[ensemble.originals == ensemble.originals[rows[other]]] = rows[one]
    copies = _copies(ensemble, rows)
    if is_optimized:
        owners[list(copies)] = owners[list(copies.values())]
    ids, messages = ensemble.ids, []
    if repeats := [f"{ids[row]} as {ids[owners[row]]}" for row in rows if owners[row] != row]:
        message = f"{len(repeats):,} run(s) ended in the same minimum as another"
        messages.append(f"{message}, which counts once: {listing(repeats)}")
    if copies and not is_optimized:
        messages.append(
            "the data set lists some conformers twice, and both copies count: "
            f"{listing(f'{ids[row]} is {ids[first]}' for row, first in copies.items())}. Unless "
            "that stands for a degeneracy, remove the copies and select again with --force"
        )
    if near_misses := [
        f"{ids[rows[one]]} and {ids[rows[other]]}"
        for (one, other), chance in chances.items()
        if allowed <= chance < CHANCE_TO_MENTION and not count_separately(one, other)
    ]:
        messages.append(
            f"{listing(near_misses)} have nearly the same results, and both count. If the runs "
            "were optimizations, say so in a column 'calculator', as in 'PBE0/def2-TZVP, "
            "optimized', and such runs will count once"
        )
    return owners, [Caution("same_minimum", message) for message in messages]


def _copies(ensemble: Ensemble, rows: Array) -> dict[int, int]:
    """For each row that repeats another's structure and is not its mirror image, that other."""
    duplicated = ensemble.originals[ensemble.originals != np.arange(len(ensemble))]
    candidates, selected = np.flatnonzero(np.isin(ensemble.originals, duplicated)), set(rows)
    counts = ensemble.degeneracies
    first: dict[tuple[int, float], int] = {}
    found = {
        row: first.setdefault((ensemble.originals[row], ensemble.handedness[row]), row)
        for row in sorted(candidates.tolist(), key=lambda row: row not in selected)
    }
    return {
        row: other for row, other in found.items() if row != other and counts[row] and counts[other]
    }


def _chances(
    molecules: Molecules, values: Values, energies: CostlyEnergies, is_optimized: bool
) -> dict[tuple[int, int], float]:
    """For pairs of runs with like energies: how many pairs would agree as well by chance."""
    known = np.flatnonzero(~np.isnan(energies.values))
    relative, pairs = _electronic_energies(values, energies), []
    order = known[np.argsort(relative[known], kind="stable")]
    ends = np.searchsorted(relative[order], relative[order] + SAME_ENERGY)
    for place, end in enumerate(ends):
        pairs += [(int(order[place]), int(other)) for other in order[place + 1 : end]]
    if not pairs or (values.files and not is_optimized):
        return {}
    first, second = np.array(pairs).T
    chances = np.full(len(pairs), np.nan)
    for column in _independent_results(values, energies.relative):
        chances = np.fmax(chances, _chance_of_agreeing(column, first, second))
    chances = np.nan_to_num(chances, nan=1) * _chance_of_agreeing(energies.values, first, second)
    chances *= max(len(known) * (len(known) - 1) / 2, FEWEST_PAIRS)
    finals = {place: values.geometries.get(molecules.ids[place]) for place in np.unique(pairs)}
    shapes = {at: shape_of(x.numbers, x.positions) for at, x in finals.items() if x is not None}
    for at, (one, other) in enumerate(pairs):
        if one in shapes and other in shapes:
            chances[at] = 0 if np.abs(shapes[one] - shapes[other]).max() < SAME_MINIMUM else np.inf
    return dict(zip(pairs, chances.tolist(), strict=True))


def _electronic_energies(values: Values, energies: CostlyEnergies) -> Array:
    """In kcal/mol, if all runs have one. A Gibbs energy varies more between runs to one minimum."""
    name = match_property("energy", values.columns)
    if name is None or (scale := factor(values.units.get(name, ""), ENERGY_UNIT)) is None:
        return energies.relative
    column = scale * np.asarray(values.columns[name][:], float)
    return energies.relative if np.isnan(column[~np.isnan(energies.values)]).any() else column


def _independent_results(values: Values, energies: Array) -> list[Array]:
    """The results that vary between conformers, and not merely along with their energy."""
    found = []
    for stored in values.columns.values():
        column = np.asarray(stored[:], float)
        both = ~np.isnan(column + energies)
        if len(np.unique(column[both])) > 2:
            ranks = [np.argsort(np.argsort(each[both])) for each in (column, energies)]
            if np.abs(np.corrcoef(ranks)).min() < 0.95:
                found.append(column)
    return found


def _chance_of_agreeing(column: Array, first: Array, second: Array) -> Array:
    """The probability that two independent normal values are as close as each of these pairs."""
    known = column[~np.isnan(column)]
    digits = next((k for k in range(12) if np.allclose(known.round(k), known, 1e-15, 1e-13)), 12)
    differences = np.maximum(np.abs(column[first] - column[second]), 10.0**-digits)
    lower, upper = np.quantile(known, [0.25, 0.75])
    deviation = (upper - lower) / 1.35 or known.std() or 10.0**-digits
    return np.minimum(differences / (np.sqrt(np.pi) * deviation), 1)


def new_minimum_shares(runs: int, minima: int, remaining: int, count: int) -> Array:
    """Posterior draws of the share of the `remaining` conformers that would give a new minimum.

    The `runs` so far gave `minima` distinct ones. The model is Ewens' sampling formula (Theor.
    Popul. Biol. 3, 87, 1972), with a prior that is flat in the logarithm of its parameter.
    """
    from scipy.special import digamma, gammaln

    theta = np.geomspace(0.1, 100.0 * runs**2, 400)
    logs = minima * np.log(theta) + gammaln(theta) - gammaln(theta + runs)
    odds = np.exp(logs - logs.max())
    drawn = np.random.default_rng(0).choice(theta, count, p=odds / odds.sum())
    return drawn * (digamma(drawn + runs + remaining) - digamma(drawn + runs)) / remaining
