"""The estimates for one estimand when the results define the populations (`--reweight-by`).

Every answer is computed for each posterior draw of the whole ensemble, as if that were the truth.
`ensembles/populations.py` describes the model.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import Caution
from ..expressions.evaluation import Evaluation
from ..expressions.requests import UnitRequests
from ..expressions.resolver import Resolver
from ..expressions.sources import Column, Origin
from ..molecules.structures import Array
from ..quadrature.uncertainty.posterior import Posterior, interval
from ..results.values import Values
from ..units import factor, per_atom, required_factor
from .analysis import NO_INTERVAL, Analysis, Interval, why_not_estimated, why_rough
from .boltzmann.ensemble import ENERGY_UNIT
from .boltzmann.populations import Populations, summarized
from .boltzmann.summary import FREE_ENERGY
from .design import Design
from .diagnostics import outliers
from .estimands import Estimand
from .full_dataset import DatasetUnavailable
from .groups import FEWEST_SELECTED, Group
from .quantiles import THRESHOLDS, Distribution
from .resolve import resolve_estimands
from .result_types import GroupMean, Mean
from .tolerance import Tolerance, runs_needed


def reweighted_estimands(
    design: Design,
    values: Values,
    wanted: list[str],
    needed: list[str],
    units: UnitRequests,
    is_per_atom: bool,
) -> list[Estimand]:
    """Those of `resolve_estimands`, and always the ensemble free energy."""
    assert design.populations is not None
    others, needed = ([name for name in each if name != FREE_ENERGY] for each in (wanted, needed))
    if wanted and not others:
        others = needed
    estimands = []
    if others or not wanted:
        estimands = resolve_estimands(design, values, others, needed, units, is_per_atom)
    costly = design.populations.costly
    column = Column(FREE_ENERGY, Origin.RESULT, costly.values, costly.unit)
    results = Values(design.molecules.ids, {FREE_ENERGY: costly.values})
    unit = units.convert(column, Resolver(design.molecules, results)).unit
    scale = required_factor(FREE_ENERGY, costly.unit, unit)
    if is_per_atom:
        scale, unit = scale / len(design.molecules[0]), per_atom(unit)
    return [*estimands, Estimand(FREE_ENERGY, scale * costly.values, unit, scale=scale)]


def reweighted_analysis(estimand: Estimand) -> type[Analysis]:
    return FreeEnergyAnalysis if estimand.name == FREE_ENERGY else ReweightedAnalysis


@dataclass(frozen=True, eq=False)
class ReweightedAnalysis(Analysis):
    """Takes the place of `Analysis` for a design that has populations."""

    @property
    def _populations(self) -> Populations:
        assert self.design.populations is not None
        return self.design.populations

    @cached_property
    def cautions(self) -> list[Caution]:
        cautions, values = list(self.estimand.cautions), self.estimand.values
        if missing := tuple(self.design.molecules.ids_at(np.flatnonzero(np.isnan(values)))):
            message = f"{len(missing):,} selected conformer(s) have no value, and are predicted"
            cautions.append(Caution("missing", message, missing))
        if self.estimand.name != FREE_ENERGY:
            cautions += outliers(self.design, values)
        is_constant = np.nanmin(values) == np.nanmax(values)
        is_complete = self._populations.is_complete(self._populations.known(values))
        if is_constant and not is_complete and not self.estimand.is_share:
            message = "all values are the same, so the interval cannot show whether others differ"
            cautions.append(Caution("constant", message))
        return cautions

    @cached_property
    def _known(self) -> Array:
        """Each conformer's value, as far as it follows from the results and the data set."""
        estimand, originals = self.estimand, self._populations.ensemble.originals
        known = self._populations.known(estimand.values)
        has_duplicates = (originals != np.arange(len(originals))).any()
        if estimand.site is not None and has_duplicates:  # Their atoms may have changed places.
            with suppress(DatasetUnavailable):
                matched = estimand.known_values(self.full_dataset())
                return np.where(np.isnan(matched), known, matched)
        if not estimand.uses_dataset_columns or estimand.comes_from_atoms:
            return known
        assert estimand.evaluation is not None
        is_needed = has_duplicates or not estimand.evaluation.names_from(Origin.RESULT)
        if not is_needed or (everywhere := self._everywhere) is None:
            return known
        values = estimand.values_from(everywhere, len(self.design.molecules[0]))
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def _everywhere(self) -> Evaluation | None:
        """The expression for all conformers, or None if the data set is needed and gone."""
        selected = self.estimand.evaluation
        assert selected is not None
        try:
            columns = {
                name: replace(column, values=self._populations.known(column.values))
                if column.origin is Origin.RESULT
                else self.full_dataset().extended(column)
                for name, column in selected.columns.items()
            }
        except DatasetUnavailable as cause:
            message = f"the data set's columns are predicted too, like results, since {cause}"
            self.cautions.append(Caution("no_dataset", message))
            return None
        return Evaluation(selected.expression, columns)

    def _left_out_predictions(self, model: Posterior | None) -> Array:
        """Each selected conformer's value as the others predict it, or NaN."""
        values, energies = self.estimand.values, self._populations.costly.relative
        lowest, highest = np.nanmin(values), np.nanmax(values)
        scale = (highest - lowest) / (np.nanmax(energies) or 1)
        if np.allclose(values - lowest, scale * energies, 1e-6, 1e-6 * scale, equal_nan=True):
            # These are the energies themselves, which their own trend would predict perfectly.
            return lowest + scale * self._populations.left_out_energies()
        predictions, has_value = np.full(len(values), np.nan), ~np.isnan(values)
        if model is not None:
            predictions[has_value] = lowest + model.leave_one_out(values[has_value] - lowest)
        return predictions

    def _model(self) -> Posterior | None:
        if self._populations.is_complete(self._known):
            return None
        return self._populations.value_model(self.estimand.values)

    def _draws(self, model: Posterior | None = None) -> Array:
        """Every conformer's value, shaped (draws, conformers). It is too large to keep."""
        is_complete = self._populations.is_complete(self._known)
        if (
            self.estimand.is_share
            and not is_complete
            and (outcomes := self._outcomes()) is not None
        ):
            return outcomes
        return self._populations.value_draws(self.estimand.values, self._known, model)

    def _outcomes(self) -> Array | None:
        """Whether each conformer meets the condition, from draws of each inequality's margin."""
        selected, populations = self.estimand.evaluation, self._populations
        assert selected is not None
        results = set(selected.names_from(Origin.RESULT))
        if not selected.expression.uses_only_in_inequalities(results):
            return None
        if (everywhere := self._everywhere) is None:
            return None
        margins = {}
        for comparison, names in selected.names_compared.items():
            if results.intersection(names):
                values, known = selected.margins[comparison], everywhere.margins[comparison]
                # Comparisons of the same results, as in 2 < mu < 3, must share their draws.
                stream = [*map(set, selected.names_compared.values())].index(set(names)) + 1
                sign = _orientation(values)
                model = populations.value_model(sign * values, stream)
                margins[comparison] = sign * populations.value_draws(
                    sign * values, sign * known, model
                )
        outcomes = Evaluation(selected.expression, everywhere.columns, margins).values
        return None if np.isnan(outcomes).any() else np.atleast_2d(outcomes)

    def _interval(self, draws: Array, members: Array | None) -> Interval:
        populations = self._populations.within(members)[0]
        return self._bounded(summarized((populations * draws).sum(axis=1), self.level))

    def mean(self, tolerance: Tolerance | None) -> Mean:
        estimand, model = self.estimand, self._model()
        mean, low, high = self._interval(self._draws(model), None)
        has_value = ~np.isnan(estimand.values)
        more_runs = None
        if tolerance is not None:
            allowed = tolerance.half_width(mean, estimand.unit)
            more_runs = runs_needed(has_value.sum(), self.design.size, (high - low) / 2, allowed)
        threshold_units = estimand.evaluation.threshold_units if estimand.evaluation else []
        return Mean(
            mean=mean,
            low=low,
            high=high,
            unit=estimand.unit,
            n_used=int(has_value.sum()),
            random_equivalent=None,
            true_mean=None,
            more_runs=more_runs,
            threshold_unit=", ".join(dict.fromkeys(threshold_units)),
            left_out=self.design.molecules.ids_at(np.flatnonzero(~has_value)),
            explained={},
            cautions=list(dict.fromkeys(each.kind for each in self.cautions)),
            values=estimand.values,
            predictions=self._left_out_predictions(model),
        )

    @property
    def _floor(self) -> float:
        """Zero if no value is negative, as for a dipole moment. An energy's zero is arbitrary."""
        is_energy = factor(self.estimand.unit, ENERGY_UNIT) is not None
        return -np.inf if is_energy or np.nanmin(self._known) < 0 else 0.0

    def predictions(self) -> tuple[Array, float]:
        """A row for each conformer, with its value and interval, and the leave-one-out error."""
        known, values = self._known, self.estimand.values
        table, error = np.tile(known, (3, 1)), 0.0
        if (model := self._model()) is not None:
            drawn = np.maximum(summarized(self._draws(model), self.level), self._floor)
            table = np.where(np.isnan(known), drawn, known)
            error = float(np.nanmean(np.abs(self._left_out_predictions(model) - values)))
        # A conformer without a value of its own has that of the minimum into which it optimized.
        table = np.where(np.isnan(known), table[:, self._populations.owners], table)
        return table.T, error

    def _is_exact_in(self, group: Group) -> bool:
        unknown = np.isnan(self._known + self._populations.known_energies)
        return not (unknown & group.members & self._populations.is_counted).any()

    def _can_estimate(self, group: Group) -> bool:
        if not (group.members & self._populations.is_counted).any():
            return False
        return self._is_exact_in(group) or self._count_in(group) >= FEWEST_SELECTED

    def group_mean(self, group: Group) -> GroupMean:
        count = self._count_in(group)
        share = float((self._populations.draws @ group.members).mean())
        if self._can_estimate(group):
            found = self._interval(self._draws(), group.members)
            reason = "" if self._is_exact_in(group) else why_rough(count)
        elif (group.members & self._populations.is_counted).any():
            found, reason = NO_INTERVAL, why_not_estimated(group, count)
        else:
            found, reason = NO_INTERVAL, "its minima are counted in other groups"
        return self._group_row(group, found, share, count, reason)

    def distribution(self) -> Distribution:
        return self._distribution(None)

    def distribution_from_folder(self) -> Distribution | None:
        return self.distribution() if self.has_quantiles else None

    def group_distribution(self, group: Group) -> Distribution | None:
        return self._distribution(group.members) if self._can_estimate(group) else None

    def _distribution(self, members: Array | None) -> Distribution:
        populations, draws = self._populations.within(members)[0], self._draws()
        if len(populations) == len(draws) == 1:
            return Distribution.exact(draws[0], populations[0])
        populations, draws = np.broadcast_arrays(populations, draws)
        observed = np.unique(self._known[~np.isnan(self._known)])
        draws = np.maximum(draws, self._floor)
        grids = [np.linspace(each.min(), each.max(), THRESHOLDS) for each in (observed, draws)]
        thresholds = np.unique(np.concatenate([*grids, observed, np.nextafter(observed, -np.inf)]))
        thresholds = np.append(np.nextafter(thresholds[0], -np.inf), thresholds)
        pairs = zip(np.searchsorted(thresholds, draws), populations, strict=True)
        below = np.cumsum([np.bincount(*pair, len(thresholds)) for pair in pairs], axis=1)
        return Distribution(thresholds, np.sort(np.clip(summarized(below, self.level), 0, 1)))


@dataclass(frozen=True, eq=False)
class FreeEnergyAnalysis(ReweightedAnalysis):
    """The ensemble free energy. Its estimand's values are the costly energies."""

    @property
    def has_quantiles(self) -> bool:
        return False

    def _draws(self, model: Posterior | None = None) -> Array:
        return self._populations.energies

    def _model(self) -> Posterior | None:
        return None

    def _interval(self, draws: Array, members: Array | None) -> Interval:
        """The estimate is the median, since a rare draw of a very low conformer skews the mean."""
        costly, free_energies = self._populations.costly, self._populations.within(members)[1]
        found = np.append(np.median(free_energies), interval(free_energies, self.level))
        in_own_unit = found * required_factor(FREE_ENERGY, ENERGY_UNIT, costly.unit)
        return self._bounded(self.estimand.scale * (costly.zero + in_own_unit))


def _orientation(margins: Array) -> float:
    """1 or -1, such that margins that differ in sign and by a constant are made to agree."""
    known = margins[~np.isnan(margins)]
    return 1.0 if known.argmax() > known.argmin() else -1.0
