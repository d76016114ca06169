"""The estimator whose weights are the populations that the results' energies give.

Every answer is computed for each posterior draw of the whole ensemble, as if that were the truth.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...errors import Caution
from ...expressions.evaluation import Evaluation
from ...expressions.requests import UnitRequests
from ...expressions.resolver import Resolver
from ...expressions.sources import Column, Origin
from ...molecules.structures import Array
from ...molecules.timeline import is_unordered_sample
from ...quadrature.arrays import serial_blas
from ...quadrature.uncertainty.posterior import Posterior, interval
from ...results.values import Values
from ...runtime.progress import announce
from ...units import per_atom, required_factor
from ..answers import GroupDifference, Mean
from ..diagnostics import outliers
from ..distribution import THRESHOLDS, Distribution
from ..ensemble import ENERGY_UNIT
from ..ensemble_summary import FREE_ENERGY, POPULATION_RATIO, EnsembleSummary, conformer_table
from ..estimands import Estimand
from ..fit import FEWEST_IN_A_GROUP, Analysis, Fit
from ..full_dataset import DatasetUnavailable
from ..groups import Group
from ..interval import Interval
from ..overall import Draws, SamplingError
from ..request import Request
from .energies import computed_ids
from .populations import Populations, summarized
from .rounds import next_round

if TYPE_CHECKING:
    import pandas as pd

CONVERGED = 0.1
"""In kcal/mol. No further round is advised once the free energy's half-width is below this."""


@dataclass(frozen=True, eq=False)
class BoltzmannFit(Fit):
    populations: Populations
    degeneracies: str | None
    """The data set's column of them."""
    cheap_fit: Callable[[], Fit | None]

    def estimands(self, request: Request, units: UnitRequests) -> list[Estimand]:
        """Those that are asked for, and always the ensemble free energy."""
        others = request.without(FREE_ENERGY)
        is_alone = request.properties and not others.expressions
        estimands = [] if is_alone else super().estimands(others, units)
        costly, molecules = self.populations.costly, self.design.molecules
        column = Column(FREE_ENERGY, Origin.RESULT, costly.values, costly.unit)
        results = Values(molecules.ids, {FREE_ENERGY: costly.values})
        unit = units.convert(column, Resolver(molecules, results)).unit
        scale = required_factor(FREE_ENERGY, costly.unit, unit)
        if request.per_atom:
            scale, unit = scale / len(molecules[0]), per_atom(unit)
        return [*estimands, Estimand(FREE_ENERGY, scale * costly.values, unit, scale=scale)]

    def analysis(self, estimand: Estimand, level: float) -> "BoltzmannAnalysis":
        kind = FreeEnergyAnalysis if estimand.name == FREE_ENERGY else BoltzmannAnalysis
        return kind(self, estimand, level, self.populations)

    def predicted(self, estimand: Estimand, level: float) -> tuple[Array, float]:
        with serial_blas():
            return self.analysis(estimand, level).predicted()

    def with_cheap_populations(self) -> Fit | None:
        return self.cheap_fit()

    def share_of(self, group: Group) -> float:
        return float((self.populations.draws @ group.members).mean())

    def ensemble(self, level: float, more_runs: Sequence[int] = ()) -> EnsembleSummary:
        model, values = self.populations, self.values
        places = np.flatnonzero(np.isnan(model.costly.values))
        ended = [*values.failures, *computed_ids(values)]
        has_ended = np.isin(self.design.molecules.ids_at(places), ended)
        with serial_blas():
            return EnsembleSummary(
                temperature=model.temperature,
                energies=model.costly.name,
                degeneracies=self.degeneracies,
                is_reweighted=True,
                computed_share=model.computed_share,
                lowest_unfound=model.lowest_unfound,
                next_round=self._advised_round(level, more_runs),
                waiting=int(np.sum(~has_ended)),
                failed_share=float(model.draws[:, model.rows[places[has_ended]]].mean(0).sum()),
                conformers=self._conformers(level),
            )

    def _advised_round(self, level: float, more_runs: Sequence[int]) -> int:
        """How many conformers to add."""
        model, originals = self.populations, self.populations.ensemble.originals
        left = len(np.setdiff1d(originals, originals[model.rows]))
        half_width = np.ptp(interval(model.within(None)[1], level)) / 2
        is_worthwhile = any(more_runs) if more_runs else half_width > CONVERGED
        return min(next_round(len(model.rows)), left) if is_worthwhile else 0

    def _conformers(self, level: float) -> "pd.DataFrame":
        model = self.populations
        ensemble, known = model.ensemble, model.known_energies
        cheap = conformer_table(ensemble, model.temperature, model.is_computed, known)
        populations = np.clip(summarized(model.draws, level), 0, 1)
        energies = np.where(model.is_computed, known, summarized(model.energies, level))
        energies[:, ~model.is_counted] = energies[:, model.owners[~model.is_counted]]
        names = ("population", "low", "high", "energy", "energy_low", "energy_high")
        columns = dict(zip(names, [*populations, *energies], strict=True))
        is_own = model.owners == np.arange(len(ensemble))
        columns["same_as"] = np.where(is_own, "", np.array(ensemble.ids)[model.owners])
        return cheap.assign(**columns)

    def sampling_error(
        self, values: Array, masses: Array, deviations: Array | float, level: float
    ) -> SamplingError | None:
        """That of the mean of these conformers, if the data set was drawn at random."""
        if (parent := self.design.parent) is None:
            return None
        draws = Draws.of(values, masses, masses / masses.sum(), deviations)
        if parent.frames is not None and is_unordered_sample(parent.frames.timeline):
            return SamplingError(draws, level)
        return SamplingError.of_sample(draws, level, self.design) if parent.sampled_from else None

    def _vector_mean(self, vectors: Array, level: float) -> Array:
        with serial_blas():
            rows = summarized(self.populations.mean_draws(vectors), level).T
        # The selection follows the populations, so its conformers stand for all.
        used = ~np.isnan(vectors[:, 0])
        masses = self.populations.draws.mean(axis=0)[self.design.indices[used]]
        errors = (self.sampling_error(column, masses, 0.0, level) for column in vectors[used].T)
        overall = [x.added_to(Interval.of(row)) for x, row in zip(errors, rows, strict=True) if x]
        return np.column_stack([rows, [(x.low, x.high) for x in overall]]) if overall else rows

    def _vector_estimate(self, vectors: Array) -> Array:
        with serial_blas():
            return self.populations.mean_draws(vectors).mean(axis=0)


@dataclass(frozen=True, eq=False)
class BoltzmannAnalysis(Analysis):
    fit: BoltzmannFit
    populations: Populations
    _means: dict[int | None, Array] = field(default_factory=dict)
    """The draws of each mean so far, by the group's code."""

    def mean(self) -> Mean:
        design, values = self.fit.design, self.estimand.values
        predictions = self._left_out_predictions()
        mean = Mean.of_estimand(self.estimand, self.interval(), design.molecules.ids, predictions)
        mean = replace(mean, overall=self.overall())
        if missing := tuple(mean.left_out):
            message = f"{len(missing):,} selected conformer(s) have no value, and are predicted"
            mean = mean.with_cautions(Caution("missing", message, missing))
        if self.estimand.name != FREE_ENERGY:
            mean = mean.with_cautions(*outliers(design, values))
        is_constant = np.nanmin(values) == np.nanmax(values) and not self.estimand.is_share
        if is_constant and not self.populations.is_complete(self.populations.known(values)):
            message = "all values are the same, so the interval cannot show whether others differ"
            mean = mean.with_cautions(Caution("constant", message))
        return mean

    def interval(self, group: Group | None = None) -> Interval:
        if group is not None and not self._can_estimate(group):
            return Interval()
        return self._interval_of(self._mean_draws(group)).clipped(*self.estimand.bounds)

    def _interval_of(self, draws: Array) -> Interval:
        return Interval.of(summarized(draws, self.level))

    def _mean_draws(self, group: Group | None) -> Array:
        key = None if group is None else group.code
        if key not in self._means:
            self._means[key] = (self._within(group)[0] * self._draws()).sum(axis=1)
        return self._means[key]

    def _within(self, group: Group | None) -> tuple[Array, Array]:
        return self.populations.within(None if group is None else group.members)

    def sampling_error(self, group: Group | None = None) -> SamplingError | None:
        """A free energy has none, since it falls without end as the sample grows."""
        if self.fit.design.parent is None or self.estimand.name == FREE_ENERGY:
            return None
        masses, values = self._within(group)[0].mean(axis=0), self._draws()
        return self.fit.sampling_error(values.mean(axis=0), masses, values.std(axis=0), self.level)

    def correlation(self, group: Group, other: Group) -> float:
        # Ranks keep a rare draw of a very low conformer from deciding it.
        ranks = [self._mean_draws(each).argsort().argsort() for each in (group, other)]
        return float(np.min(np.corrcoef(ranks)))

    def is_known(self, group: Group) -> bool:
        unknown = np.isnan(self._known + self.populations.known_energies)
        return not (unknown & group.members & self.populations.is_counted).any()

    def _can_estimate(self, group: Group) -> bool:
        if not (group.members & self.populations.is_counted).any():
            return False
        return self.is_known(group) or self.count_in(group) >= FEWEST_IN_A_GROUP

    def rough_distribution(self) -> Distribution | None:
        return self.distribution() if self.estimand.has_distribution else None

    def distribution(self, group: Group | None = None) -> Distribution | None:
        if group is not None and not self._can_estimate(group):
            return None
        populations, draws = self._within(group)[0], self._draws()
        if len(populations) == len(draws) == 1:
            return Distribution.exact(draws[0], populations[0])
        populations, draws = np.broadcast_arrays(populations, draws)
        observed = np.unique(self._known[~np.isnan(self._known)])
        draws = np.maximum(draws, self.estimand.bounds[0])
        grids = [np.linspace(each.min(), each.max(), THRESHOLDS) for each in (observed, draws)]
        thresholds = np.unique(np.concatenate([*grids, observed, np.nextafter(observed, -np.inf)]))
        thresholds = np.append(np.nextafter(thresholds[0], -np.inf), thresholds)
        pairs = zip(np.searchsorted(thresholds, draws), populations, strict=True)
        below = np.cumsum([np.bincount(*pair, len(thresholds)) for pair in pairs], axis=1)
        return Distribution(thresholds, np.sort(np.clip(summarized(below, self.level), 0, 1)))

    def predicted(self) -> tuple[Array, float]:
        known, values = self._known, self.estimand.values
        table, error = np.tile(known, (3, 1)), 0.0
        if self._model is not None:
            drawn = np.maximum(summarized(self._draws(), self.level), self.estimand.bounds[0])
            table = np.where(np.isnan(known), drawn, known)
            error = float(np.nanmean(np.abs(self._left_out_predictions() - values)))
        # A conformer without a value of its own has that of the minimum into which it optimized.
        table = np.where(np.isnan(known), table[:, self.populations.owners], table)
        return table.T, error

    @cached_property
    def _model(self) -> Posterior | None:
        if self.populations.is_complete(self._known):
            return None
        return self.populations.value_model(self.estimand.values)

    def _draws(self) -> Array:
        """Every conformer's value, shaped (draws, conformers). It is too large to keep."""
        is_modelled_share = self.estimand.is_share and self._model is not None
        if is_modelled_share and (outcomes := self._outcomes()) is not None:
            return outcomes
        return self.populations.value_draws(self.estimand.values, self._known, self._model)

    def _outcomes(self) -> Array | None:
        """Whether each conformer meets the condition, from draws of each inequality's margin."""
        selected, populations = self.estimand.evaluation, self.populations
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

    @cached_property
    def _known(self) -> Array:
        """Each conformer's value, as far as it follows from the results and the data set."""
        estimand, originals = self.estimand, self.populations.ensemble.originals
        known = self.populations.known(estimand.values)
        has_duplicates = (originals != np.arange(len(originals))).any()
        if estimand.site is not None and has_duplicates:  # Their atoms may have changed places.
            with suppress(DatasetUnavailable):
                matched = estimand.known_values(self.fit.full_dataset())
                return np.where(np.isnan(matched), known, matched)
        if not estimand.uses_dataset_columns or estimand.comes_from_atoms:
            return known
        assert estimand.evaluation is not None
        is_needed = has_duplicates or not estimand.evaluation.names_from(Origin.RESULT)
        if not is_needed or (everywhere := self._everywhere) is None:
            return known
        values = estimand.values_from(everywhere, len(self.fit.design.molecules[0]))
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def _everywhere(self) -> Evaluation | None:
        """The expression for all conformers, or None if the data set is needed and gone."""
        selected = self.estimand.evaluation
        assert selected is not None
        try:
            columns = {
                name: replace(column, values=self.populations.known(column.values))
                if column.origin is Origin.RESULT
                else self.fit.full_dataset().extended(column)
                for name, column in selected.columns.items()
            }
        except DatasetUnavailable as cause:
            announce(f"The data set's columns are predicted too, like results, since {cause}")
            return None
        return Evaluation(selected.expression, columns)

    def _left_out_predictions(self) -> Array:
        """Each selected conformer's value as the others predict it, or NaN."""
        values, energies = self.estimand.values, self.populations.costly.relative
        lowest, highest = np.nanmin(values), np.nanmax(values)
        scale = (highest - lowest) / (np.nanmax(energies) or 1)
        if np.allclose(values - lowest, scale * energies, 1e-6, 1e-6 * scale, equal_nan=True):
            # These are the energies themselves, which their own trend would predict perfectly.
            return lowest + scale * self.populations.left_out_energies()
        predictions, has_value = np.full(len(values), np.nan), ~np.isnan(values)
        if (model := self._model) is not None:
            predictions[has_value] = lowest + model.leave_one_out(values[has_value] - lowest)
        return predictions


@dataclass(frozen=True, eq=False)
class FreeEnergyAnalysis(BoltzmannAnalysis):
    """The ensemble free energy. Its estimand's values are the costly energies."""

    def _mean_draws(self, group: Group | None) -> Array:
        """In kcal/mol above the lowest computed conformer."""
        return self._within(group)[1]

    def _interval_of(self, draws: Array) -> Interval:
        """The estimate is the median, since a rare draw of a very low conformer skews the mean."""
        found = np.append(np.median(draws), interval(draws, self.level))
        zero = self.estimand.scale * self.populations.costly.zero
        return Interval.of(zero + self._scale * found)

    def differences(self, group: Group, other: Group) -> list[GroupDifference]:
        """The difference of the free energies, and the ratio of the populations that it gives."""
        (found,) = super().differences(group, other)
        thermal_energy = self._scale * self.populations.thermal_energy
        with np.errstate(over="ignore"):
            ratio = found.mapped(lambda energies: np.exp(-energies / thermal_energy))
        return [found, replace(ratio, property=POPULATION_RATIO, unit="")]

    @property
    def _scale(self) -> float:
        """From kcal/mol to the unit of the estimate."""
        unit = self.populations.costly.unit
        return self.estimand.scale * required_factor(FREE_ENERGY, ENERGY_UNIT, unit)


def _orientation(margins: Array) -> float:
    """1 or -1, such that margins that differ in sign and by a constant are made to agree."""
    known = margins[~np.isnan(margins)]
    return 1.0 if known.argmax() > known.argmin() else -1.0
