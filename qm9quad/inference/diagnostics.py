"""A look at the values before they are averaged: single wrong ones, and failures that cluster."""

import numpy as np

from ..errors import Caution, listing
from ..molecules.elements import SYMBOLS
from ..molecules.structures import Array
from .design import Design

# In standard deviations of the others' residuals. Real residuals have heavy tails, so a value must
# be very far out, unless a known slip explains it.
FAR, FAR_WITH_A_CAUSE = 14.0, 7.0
FACTORS = {
    27.211: "eV and hartree",
    627.51: "kcal/mol and hartree",
    2625.5: "kJ/mol and hartree",
    1000.0: "a prefix such as milli",
}
FEWEST_SPARE = 10
UNLIKELY = 0.005


def outliers(design: Design, values: Array, is_result: bool = True) -> list[Caution]:
    """One caution for each cause. The values stay as they are.

    A wrong unit or a failed run is named as a cause only for a result, and not for an expression.
    """
    present = ~np.isnan(values)
    known, ids = values[present], np.array(design.molecules.ids)[present]
    if len(known) < 5 or np.unique(known, return_counts=True)[1].max() > max(len(known) / 4, 1):
        return []  # with many ties, as in a count or a share, an odd value is no surprise
    found = _far_from_the_rest(known) if is_result else {}
    found |= _far_from_prediction(design, present, known, is_result)
    by_cause: dict[str, list[int]] = {}
    for place, (cause, _) in found.items():
        by_cause.setdefault(cause, []).append(place)
    return [
        Caution(
            "outlier",
            "far from what the others predict: "
            + listing(f"{ids[at]} ({known[at]:.6g}, not about {found[at][1]:.4g})" for at in places)
            + f"{cause}. The values are kept; correct them, or remove them from the results",
            tuple(ids[places].tolist()),
        )
        for cause, places in by_cause.items()
    ]


def _cause(value: float, expected: float, spread: float) -> str:
    if value == 0:
        return ". A zero often stands for a failed run"
    for size, units in FACTORS.items():
        if min(abs(value / size - expected), abs(value * size - expected)) < min(
            4 * spread + 1e-3 * abs(expected), 0.5 * abs(expected)
        ):
            return f". That is a factor of about {size:.4g}, as between {units}"
    return ""


def _far_from_the_rest(values: Array) -> dict[int, tuple[str, float]]:
    """By place, the cause and the usual value. This needs no model, so a cause must show."""
    centre = float(np.median(values))
    spread = 1.4826 * float(np.median(np.abs(values - centre)))
    far = np.flatnonzero(np.abs(values - centre) > np.where(values, FAR_WITH_A_CAUSE, 4) * spread)
    usual = np.delete(values, far)
    # A long tail that leads up to a value explains it too.
    apart = [at for at in far.tolist() if np.abs(usual - values[at]).min() > 0.3 * np.ptp(usual)]
    causes = {at: _cause(values[at], centre, spread) for at in apart}
    return {at: (cause, centre) for at, cause in causes.items() if cause}


def _far_from_prediction(
    design: Design, present: Array, values: Array, is_result: bool
) -> dict[int, tuple[str, float]]:
    """The worst few are taken out in turn, so that they can neither hide nor accuse others."""
    estimator = design.estimator(present, np.zeros(len(present), bool))
    spare = len(values) - len(estimator.system.exact_covariates)
    if spare < FEWEST_SPARE:
        return {}
    precision, centred = estimator.precision, values - np.median(values)
    pulled, diagonal = precision @ centred, precision.diagonal().copy()
    usable = diagonal > 1e-4 * np.median(diagonal)
    taken, updates = list[int](), list[Array]()
    for _ in range(min(max(spare // 8, 1), 24) + 1):
        squares = np.where(usable, pulled**2 / np.where(usable, diagonal, 1), 0)
        worst = int(squares.argmax())
        column = precision[worst] - sum(each * each[worst] for each in updates)
        updates.append(column / np.sqrt(diagonal[worst]))
        pulled, diagonal = (
            pulled - column * pulled[worst] / diagonal[worst],
            diagonal - updates[-1] ** 2,
        )
        taken.append(worst)
        usable &= diagonal > 1e-4 * np.median(precision.diagonal())
    # Each one's error and its spread, given all that were not taken out.
    covariance = np.linalg.pinv(precision[np.ix_(taken, taken)])
    errors = covariance @ (precision[taken] @ centred)
    noise = np.sqrt(np.mean(pulled[usable] ** 2 / diagonal[usable])) if usable.any() else np.inf
    spreads = np.maximum(noise * np.sqrt(covariance.diagonal()), 1e-6 * np.abs(values).max())
    found = {}
    for at, error, spread in zip(taken, errors.tolist(), spreads.tolist(), strict=True):
        cause = _cause(values[at], values[at] - error, spread) if is_result else ""
        if abs(error) > (FAR_WITH_A_CAUSE if cause else FAR) * (1 + 12 / spare) * spread:
            found[at] = cause, values[at] - error
    return found


def clustered_failures(design: Design, missing: Array) -> list[Caution]:
    if not 2 <= missing.sum() <= len(missing) - 2:
        return []
    from scipy.stats import hypergeom, mannwhitneyu

    structures, kinds = design.molecules.structures, []
    sizes = np.diff(structures.offsets)
    if np.ptp(sizes) and mannwhitneyu(sizes[missing], sizes[~missing]).pvalue < 2 * UNLIKELY:
        failed, others = sizes[missing].mean(), sizes[~missing].mean()
        end = "largest" if failed > others else "smallest"
        kinds.append(f"the {end} molecules ({failed:.0f} atoms on average, against {others:.0f})")
    traits = {"ions": structures.charges != 0, "open shells": structures.multiplicities > 1}
    for number, rows in design.molecules.rows_by_element.items():
        traits[f"those with {SYMBOLS[number]}"] = np.isin(np.arange(len(sizes)), rows)
    traits = {name: has for name, has in traits.items() if 0 < has.sum() < len(has)}
    for name, has in traits.items():
        both = (has & missing).sum()
        if hypergeom.sf(both - 1, len(has), has.sum(), missing.sum()) * len(traits) < 2 * UNLIKELY:
            kinds.append(f"{name} ({both} of {has.sum()})")
    if not kinds:
        return []
    message = (
        f"the missing values cluster among {' and '.join(kinds)}, so the mean may be biased; "
        "run those again before you trust it"
    )
    return [
        Caution(
            "clustered_failures", message, tuple(design.molecules.ids_at(np.flatnonzero(missing)))
        )
    ]
