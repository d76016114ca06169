"""The Boltzmann populations at the costly level, and means that are weighted by them.

The costly energy of each conformer that was not run is drawn from the posterior of a Gaussian
process, with a trend in the cheap energy. A property is drawn in the same way, with a trend in the
drawn costly energy. Each joint draw is a complete ensemble, whose Boltzmann mean is computed as if
it were known. The spread of those means therefore includes the uncertainty of the populations.

Conformers are chosen by the results so far and by chance, never by a value that is yet unknown.
Such a design is ignorable (Rubin, Biometrika 63, 581, 1976): the posterior need not allow for it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...constants import GAS_CONSTANT
from ...errors import InputError
from ...molecules.structures import Array
from ...quadrature.uncertainty.posterior import DRAWS, MODELS, Posterior, interval
from ..ensemble import Ensemble, boltzmann
from .energies import CostlyEnergies
from .minima import new_minimum_shares

FENCE = 3.0
"""The model takes an energy as at most this many interquartile ranges above the third quartile.
One very high conformer would otherwise make very low ones seem likely too."""
LEAST_FENCE = 5.0
"""In kcal/mol above the lowest conformer."""
SEPARATE_FITS = 8
"""A longer vector's components share the models of its leading principal components."""


@dataclass(frozen=True, eq=False)
class Populations:
    """Posterior draws along the first axis. What is known exactly has a single draw."""

    ensemble: Ensemble
    rows: Array
    """The selected conformers' rows in the ensemble."""
    costly: CostlyEnergies
    temperature: float
    owners: Array
    """For each conformer, the row that counts for its minimum."""

    @property
    def thermal_energy(self) -> float:
        return GAS_CONSTANT * self.temperature

    @cached_property
    def is_counted(self) -> Array:
        """False for a conformer whose minimum is counted under another."""
        return (self.owners == np.arange(len(self.owners))) & (self.ensemble.degeneracies > 0)

    @cached_property
    def known_energies(self) -> Array:
        """Each conformer's energy above the lowest computed one, or NaN."""
        return self.known(self.costly.relative)

    @property
    def is_computed(self) -> Array:
        return ~np.isnan(self.known_energies)

    def known(self, values: Array) -> Array:
        """From the selected conformers' values: each conformer's own or its duplicate's, or NaN."""
        has_value, originals = ~np.isnan(values), self.ensemble.originals
        by_original = np.full(len(originals), np.nan)
        by_original[originals[self.rows[has_value]]] = values[has_value]
        known = by_original[originals]
        known[self.rows[has_value]] = values[has_value]
        return known

    def is_complete(self, known: Array) -> bool:
        return not np.isnan(known[self.is_counted]).any()

    @cached_property
    def _fitted_energies(self) -> Array:
        energies = self.costly.relative[self.costly.is_plausible]
        lowest, lower, upper = np.quantile(energies, [0, 0.25, 0.75])
        return np.minimum(energies, max(upper + FENCE * (upper - lower), lowest + LEAST_FENCE))

    @cached_property
    def energy_model(self) -> Posterior:
        rows, cheap = self.rows[self.costly.is_plausible], self.ensemble.cheap_energies
        regressor = None if cheap is None else cheap.astype(np.float32)
        return self._model(rows, self._fitted_energies, regressor, stream=0)

    def left_out_energies(self) -> Array:
        """Each selected conformer's energy as the others predict it, or NaN."""
        predictions = np.full(len(self.rows), np.nan)
        if len(self.energies) > 1:
            predictions[self.costly.is_plausible] = self.energy_model.leave_one_out(
                self._fitted_energies
            )
        return predictions

    @cached_property
    def energies(self) -> Array:
        """In kcal/mol above the lowest computed conformer, shaped (draws, conformers)."""
        if self.is_complete(self.known_energies):
            return np.nan_to_num(self.known_energies)[None]
        drawn = self.energy_model.draws(self._fitted_energies)[:, self.ensemble.originals]
        return np.where(self.is_computed, self.known_energies, drawn)

    @cached_property
    def degeneracies(self) -> Array:
        """Zero for a conformer that has, or is drawn to have, the minimum of another."""
        counted = self.ensemble.degeneracies * self.is_counted
        ran = self.rows[~np.isnan(self.costly.values)]
        minima = len(np.unique(self.owners[ran]))
        if minima == len(ran) or len(self.energies) == 1:
            return counted[None]
        remaining = int(np.sum(self.is_counted & ~self.is_computed))
        shares = new_minimum_shares(len(ran), minima, remaining, DRAWS)
        is_new = np.random.default_rng(1).random(self.energies.shape) < shares[:, None]
        return counted * (is_new | self.is_computed)

    @cached_property
    def _boltzmann(self) -> tuple[Array, Array]:
        return boltzmann(self.energies, self.degeneracies, self.thermal_energy)

    @property
    def draws(self) -> Array:
        """The populations, shaped (draws, conformers)."""
        return self._boltzmann[0]

    def within(self, members: Array | None) -> tuple[Array, Array]:
        """Draws of the populations within a part of the ensemble, and of its free energy."""
        if members is None:
            return self._boltzmann
        # In a draw that leaves the part no minimum of its own, its conformers count as listed.
        counts = self.degeneracies * members
        counts = np.where(
            counts.any(axis=1, keepdims=True), counts, self.ensemble.degeneracies * members
        )
        return boltzmann(self.energies, counts, self.thermal_energy)

    def value_model(self, values: Array, stream: int = 1) -> Posterior:
        """The model of one or more properties. `values` has a row for each selected conformer."""
        has_value = ~np.isnan(values.reshape(len(values), -1)).any(axis=1)
        energies = self.energies.astype(np.float32)
        regressor = energies[0] if len(energies) == 1 else energies
        stream = 1 + (stream - 1) % (MODELS - 1)
        return self._model(self.rows[has_value], values[has_value], regressor, stream)

    def _model(self, rows: Array, values: Array, regressor: Array | None, stream: int) -> Posterior:
        if len(rows) < 2:
            raise InputError(
                "one value is too few to estimate the other conformers from; compute more "
                "conformers"
            )
        return Posterior.fitted(self.ensemble.prior, rows, values, regressor, stream)

    def value_draws(self, values: Array, known: Array, model: Posterior | None = None) -> Array:
        """A property of every conformer, shaped (draws, conformers).

        `values` are those of the selected conformers, and `known` those of all, with NaN for each
        that has to be drawn.
        """
        if self.is_complete(known):
            return np.where(np.isnan(known), np.nanmean(known), known)[None]
        given = values[~np.isnan(values)]
        model, centre = model or self.value_model(values), given.mean()
        scale = np.abs(given - centre).max() or 1.0
        drawn = model.draws((given - centre) / scale)[:, self.ensemble.originals]
        return np.where(np.isnan(known), centre + scale * drawn.astype(float), known)

    def mean_draws(self, vectors: Array) -> Array:
        """The Boltzmann mean of each column, shaped (draws, columns).

        `vectors` has a row for each selected conformer, which is all NaN if it is missing.
        """
        has_value = ~np.isnan(vectors[:, 0])
        places = self.known(np.where(has_value, np.arange(len(vectors)), np.nan))
        # A duplicate's population moves to the conformer whose value it shares.
        sources = self.rows[np.nan_to_num(places).astype(int)]
        sources = np.where(np.isnan(places), self.ensemble.originals, sources)
        weights = np.zeros(self.draws.shape)
        np.add.at(weights.T, sources, self.draws.T)
        if self.is_complete(places):
            return weights[:, self.rows] @ np.nan_to_num(vectors)

        weights = np.broadcast_to(weights, (DRAWS, len(sources)))
        centres = vectors[has_value].mean(axis=0)
        centred = vectors - centres
        scales = np.abs(centred[has_value]).max(axis=0) + 1e-300  # A far tail's squares underflow.
        scaled = centred / scales
        if vectors.shape[1] <= SEPARATE_FITS:
            sums = np.hstack(
                [self.value_model(x).weighted_sums(x[has_value, None], weights) for x in scaled.T]
            )
        else:
            axes = np.linalg.svd(centred[has_value], full_matrices=False)[2][: MODELS // 2]
            model = self.value_model(centred @ axes.T / scales.max())
            sums = model.weighted_sums(scaled[has_value], weights)
        return centres + scales * sums

    @property
    def computed_share(self) -> float:
        """The expected share of the population in conformers whose energy is known."""
        return 1 - float(self.draws[:, ~self.is_computed].sum(axis=1).mean())

    @property
    def lowest_unfound(self) -> float:
        """The probability that a conformer that was not computed is lower than all that were."""
        is_lower = (self.energies < 0) & (self.degeneracies > 0) & ~self.is_computed
        return float(is_lower.any(axis=1).mean())


def summarized(draws: Array, level: float) -> Array:
    """The posterior mean and the ends of an interval that holds it, shaped (3, ...)."""
    mean, (low, high) = draws.mean(axis=0), interval(draws, level)
    return np.array([mean, np.minimum(low, mean), np.maximum(high, mean)])
