"""The estimator whose weights are the populations that the results' energies give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...expressions.requests import UnitRequests
from ...expressions.resolver import Resolver
from ...expressions.sources import Column, Origin
from ...molecules.structures import Array
from ...quadrature.arrays import serial_blas
from ...quadrature.uncertainty.posterior import interval
from ...results.values import Values
from ...units import per_atom, required_factor
from ..ensemble_summary import FREE_ENERGY, Conformers, EnsembleSummary
from ..estimands import Estimand
from ..fit import Fit, PredictedProperty
from ..groups import Group
from ..request import Request
from .analysis import BoltzmannAnalysis, FreeEnergyAnalysis
from .energies import computed_ids
from .populations import Populations, summarized
from .rounds import next_round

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

    def analysis(self, estimand: Estimand, level: float) -> BoltzmannAnalysis:
        kind = FreeEnergyAnalysis if estimand.name == FREE_ENERGY else BoltzmannAnalysis
        return kind(self, estimand, level, self.populations)

    def predicted(self, estimand: Estimand, level: float) -> PredictedProperty:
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

    def _conformers(self, level: float) -> Conformers:
        model = self.populations
        ensemble, known = model.ensemble, model.known_energies
        cheap = Conformers.cheap(ensemble, model.temperature, model.is_computed, known)
        populations = np.clip(summarized(model.draws, level), 0, 1)
        energies = np.where(model.is_computed, known, summarized(model.energies, level))
        energies[:, ~model.is_counted] = energies[:, model.owners[~model.is_counted]]
        names = ("population", "low", "high", "energy", "energy_low", "energy_high")
        columns = dict(zip(names, [*populations, *energies], strict=True))
        columns["same_as"] = np.where(model.is_counted, "", np.array(ensemble.ids)[model.owners])
        return replace(cheap, columns=cheap.columns | columns)

    def _vector_mean(self, vectors: Array, level: float) -> Array:
        with serial_blas():
            return summarized(self.populations.mean_draws(vectors), level).T
