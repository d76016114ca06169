"""`Target`: which mean is wanted, and which of the two kinds of `Fit` gives it.

The populations of a Boltzmann mean are those of the results' energies, if there are any. They are
the data set's own if `--reweight-by none` says so, or if its energies are from DFT or better.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.thermochemistry import THERMOCHEMISTRY, for_temperature
from ..errors import InputError
from ..expressions.names import match_property
from ..expressions.resolver import Resolver
from ..inference.boltzmann.energies import (
    ENERGIES,
    CostlyEnergies,
    computed_ids,
    costly_energies,
    default_energy,
)
from ..inference.boltzmann.fit import BoltzmannFit
from ..inference.boltzmann.minima import same_minima
from ..inference.boltzmann.populations import Populations
from ..inference.ensemble_summary import EnsembleSummary, conformer_table
from ..inference.fit import Fit
from ..inference.full_dataset import FullDataset
from ..inference.weighted.fit import WeightedFit
from ..molecules.collection import Molecules
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.boltzmann import (
    boltzmann_columns,
    cheap_energies,
    check_is_an_ensemble,
    degeneracy_column,
    level_to_keep,
)
from ..sampling.masses import check_sample_can_be_weighted
from ..sampling.settings import Settings
from .build import build_full_dataset, ensemble_of, weighted_again
from .dataset import SelectionInputs
from .storage.record import Record

if TYPE_CHECKING:
    import pandas as pd

Locate = Callable[[], tuple[SelectionInputs, Resources]]
"""Reads the data set again, and says what may work on it. It is called only if need be."""


class NoEnergiesYet(InputError):
    """The results do not yet hold enough energies to model the others."""


@dataclass(frozen=True)
class Target:
    """A selection's settings, with any other temperature or populations that are asked for."""

    settings: Settings
    thermal_temperature: float | None = None
    """That of H and G, which a library has although it has no Boltzmann mean."""

    @classmethod
    def of(cls, record: Record, temperature: float | None, reweight_by: str | None) -> "Target":
        """The selection's own mean, unless the user names another temperature or populations."""
        settings = record.settings.aimed_at(temperature, reweight_by)
        is_library = reweight_by is None and len(set(record.design.molecules.formulas)) > 1
        return cls(record.settings if is_library else settings, settings.temperature)

    @property
    def temperature(self) -> float | None:
        return self.settings.temperature

    @property
    def reweight_by(self) -> str | None:
        """The energy that the user has named. The results may give the populations without one."""
        return self.settings.reweight_by

    @property
    def may_reweight(self) -> bool:
        """Whether results can change the weights."""
        return self.temperature is not None and not self.settings.keeps_populations

    def with_usable_labels(self, record: Record) -> Record:
        """The record in which the data set's H and G are refused if they are for another target."""
        molecules = for_temperature(record.design.molecules, self.thermal_temperature)
        if molecules is record.design.molecules:
            return record
        return replace(record, design=replace(record.design, molecules=molecules))

    def thermochemistry(self, molecules: Molecules) -> list[str]:
        """The results in `reweight_by` that need frequencies, and so are computed only if asked."""
        names = Resolver(molecules).parse(self.reweight_by).names() if self.reweight_by else []
        return [name for name in names if match_property(name, THERMOCHEMISTRY)]

    def fit(self, record: Record, values: Values, locate: Locate) -> Fit:
        """A `WeightedFit`, or a `BoltzmannFit` if the values' energies give the populations."""
        if self.temperature is None:
            return WeightedFit(record.design, values, _full_dataset(record, locate))
        if record.settings.temperature is None:
            check_is_an_ensemble(record.design.molecules, self.settings)
            check_sample_can_be_weighted(record.design.molecules, self.settings)
        try:
            if energies := self._energies(record, values):
                return self._reweighted(with_ensemble(record, locate), values, energies, locate)
        except InputError as error:
            if self.reweight_by or len(set(record.design.molecules.formulas)) > 1:
                raise
            remedy = "To keep the data set's populations instead, add --reweight-by none"
            raise type(error)(f"{error}. {remedy}") from None
        return self._with_cheap_populations(record, values, locate)

    def energy_name(self, record: Record, values: Values) -> str | None:
        """The result or expression that may give the populations, if any does."""
        molecules, settings = record.design.molecules, self.settings
        if self.reweight_by or not self.may_reweight:
            return self.reweight_by
        if level_to_keep(molecules, record.settings):
            return None
        name = default_energy(values)
        # Among the labels, one that `--energy` names as the real energy is not overruled.
        is_cheap = name == boltzmann_columns(molecules, record.settings)[0]
        is_chosen = is_cheap or match_property(settings.energy or "", ENERGIES)
        return None if is_chosen and not computed_ids(values) else name

    def _energies(self, record: Record, values: Values) -> CostlyEnergies | None:
        """The results that give the populations, or None if the data set's energies do."""
        design, name = record.design, self.energy_name(record, values)
        if name is None:
            return None
        if not values.columns and not values.named:
            raise NoEnergiesYet(f"there are no results yet, and --reweight-by needs {name}")
        energies = _evaluated(name, record, values)
        if energies.are_cheap and self.reweight_by is None:
            return None
        if energies.are_cheap and not computed_ids(values):
            raise NoEnergiesYet(
                f"there are no results yet, and the data set's own {name} is the cheap one; name "
                "files with results, or get some with `qm9quad compute` or `qm9quad jobs`"
            )
        present, fewest = np.isfinite(energies.values), fewest_values(design.system)
        if present.sum() < fewest:
            raise NoEnergiesYet(
                f"too few values: the populations need {fewest}, and {name} has {present.sum()}; "
                f"{design.how_to_get_more(present)}"
            )
        return energies

    def _reweighted(
        self, record: Record, values: Values, energies: CostlyEnergies, locate: Locate
    ) -> BoltzmannFit:
        design, ensemble = record.design, record.design.ensemble
        assert ensemble is not None and self.temperature is not None
        owners, repeats = same_minima(ensemble, design.indices, design.molecules, values, energies)

        def cheap_fit() -> Fit | None:
            """It is only shown for comparison, so it is left out if it needs a lost data set."""
            if energies.cheap is not None and not energies.are_cheap:
                with suppress(InputError):
                    return self._with_cheap_populations(record, values, locate)
            return None

        return BoltzmannFit(
            replace(design, true_means={}),
            values.with_cautions(*energies.cautions, *repeats),
            _full_dataset(record, locate),
            Populations(ensemble, design.indices, energies, self.temperature, owners),
            degeneracy_column(design.molecules),
            cheap_fit,
        )

    def _with_cheap_populations(self, record: Record, values: Values, locate: Locate) -> Fit:
        assert self.temperature is not None
        molecules, settings = record.design.molecules, replace(self.settings, reweight_by=None)
        energies, degeneracies = boltzmann_columns(molecules, settings)
        if energies in molecules.spoiled:
            raise InputError(molecules.spoiled[energies])
        if self.temperature != record.settings.temperature:
            record = weighted_again(record, self.temperature, *locate())
        summary = EnsembleSummary(
            temperature=self.temperature,
            energies=energies or "",
            degeneracies=degeneracies,
            stated_level=level_to_keep(molecules, settings),
            conformers=_cheap_conformers(record, values, self.temperature),
        )
        return WeightedFit(record.design, values, _full_dataset(record, locate), summary)

    def for_next_round(
        self, record: Record, fit: Fit | None, locate: Locate
    ) -> tuple[Record, Populations | None]:
        """The record to extend, which then keeps this target, and any populations to aim by."""
        if fit is None:
            announce("Too few energies are known yet, so the data set's guide the new conformers")
        populations = fit.populations if isinstance(fit, BoltzmannFit) else None
        # There is nothing to explore once the results have left the populations as they were.
        is_settled = self.settings.keeps_populations or (fit and computed_ids(fit.values))
        explores = populations is not None or (record.settings.explores and not is_settled)
        settings = replace(self.settings, explores=explores)
        if settings.in_rounds and record.has_partial_pool:
            raise InputError(
                "choosing by the results' populations needs the proxy of every conformer, and it "
                "was run on a pool; select anew with --pool all, --include and --force, which "
                "keeps the results"
            )
        if settings.in_rounds:
            record = with_ensemble(record, locate)
        elif self.temperature != record.settings.temperature:
            raise InputError(
                "a selection for the data set's populations cannot change its temperature; select "
                "anew with --include and --force, which keeps the results"
            )
        return replace(record, settings=settings), populations


def with_ensemble(record: Record, locate: Locate) -> Record:
    """The record with a description of every conformer, which not every selection stores."""
    if record.design.ensemble is not None:
        return record
    ensemble = ensemble_of(record, *locate())
    return replace(record, design=replace(record.design, ensemble=ensemble))


def _full_dataset(record: Record, locate: Locate) -> Callable[[], FullDataset]:
    return cache(lambda: build_full_dataset(record, *locate()))


def _evaluated(text: str, record: Record, values: Values) -> CostlyEnergies:
    """The result or expression `text`, as the energies of the selected conformers."""
    molecules, settings = record.design.molecules, record.settings
    cheap = cheap_energies(molecules, settings)
    return costly_energies(text, molecules, values, settings.energy_unit or "", cheap)


def _cheap_conformers(record: Record, values: Values, temperature: float) -> "pd.DataFrame | None":
    """The data set's populations, beside any energies that the results hold."""
    design = record.design
    if design.ensemble is None:
        return None
    computed, energies = np.zeros(design.size, bool), np.full(design.size, np.nan)
    computed[design.indices] = np.isin(design.molecules.ids, list(values.finished))
    with suppress(InputError):  # They are only shown.
        if name := default_energy(values):
            energies[design.indices] = _evaluated(name, record, values).relative
    return conformer_table(design.ensemble, temperature, computed | ~np.isnan(energies), energies)
