"""Giving a selection the populations of its results, and saying whose populations a mean has."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..calculations.job import THERMOCHEMISTRY
from ..errors import Caution, InputError, QuadratureWarning, warn
from ..expressions.names import DATASET, PROXY, match_property
from ..expressions.resolver import Resolver
from ..inference.boltzmann.energies import CostlyEnergies, costly_energies, likely_energy
from ..inference.boltzmann.minima import same_minima
from ..inference.boltzmann.populations import Populations
from ..inference.boltzmann.summary import FREE_ENERGY, Conformers, EnsembleSummary, advised_round
from ..inference.design import Design
from ..inference.result_types import Mean
from ..molecules.collection import Molecules
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..runtime.numerals import with_interval
from ..sampling.boltzmann import boltzmann_columns, degeneracy_column
from ..sampling.settings import Settings
from .ensemble import relative_energies

MOST_MEANS_IN_A_CAUTION = 6


class NoEnergiesYet(InputError):
    """The results do not yet hold enough energies to model the others."""


@dataclass(frozen=True)
class Target:
    """Which Boltzmann mean is wanted. An estimate may name another than the selection's."""

    settings: Settings
    """Those that the selection was made with."""
    temperature: float | None
    reweight_by: str | None

    @classmethod
    def of(cls, settings: Settings) -> "Target":
        """The mean that a selection with these settings was made for."""
        return cls(settings, settings.temperature, settings.reweight_by)

    def energies(self, design: Design, values: Values, text: str) -> CostlyEnergies:
        """The result or expression `text`, as the energies of the selected conformers."""
        cheap = relative_energies(design.molecules, self.settings)
        unit = self.settings.energy_unit or ""
        return costly_energies(text, design.molecules, values, unit, cheap)

    def thermochemistry(self, molecules: Molecules) -> list[str]:
        """The results in `reweight_by` that need frequencies, and so are computed only if asked."""
        names = Resolver(molecules).parse(self.reweight_by).names() if self.reweight_by else []
        return [name for name in names if match_property(name, THERMOCHEMISTRY)]

    def applied(self, design: Design, values: Values) -> Design:
        """The design with the results' populations, if wanted. The values get any cautions."""
        if self.reweight_by is None:
            return design
        ensemble, text = design.ensemble, self.reweight_by
        assert ensemble is not None and self.temperature is not None
        if not values.columns and not values.named:
            raise NoEnergiesYet(f"there are no results yet, and --reweight-by needs {text}")
        energies = self.energies(design, values, text)
        if energies.are_cheap and not _finished(values):
            raise NoEnergiesYet(
                f"there are no results yet, and the data set's own {text} is the cheap one; name "
                "files with results, or get some with `qm9quad compute` or `qm9quad jobs`"
            )
        present, fewest = np.isfinite(energies.values), fewest_values(design.system)
        if present.sum() < fewest:
            raise NoEnergiesYet(
                f"too few values: --reweight-by needs {fewest}, and {text} has {present.sum()}; "
                f"{design.how_to_get_more(present)}"
            )
        for caution in energies.cautions:
            values.doubt(caution.kind, caution.message)
        if energies.are_cheap:
            message = f"the computed {text} equals the data set's, so the populations do too"
            values.doubt("cheap_populations", message)
        owners = same_minima(ensemble, design.indices, design.molecules, values, energies)
        populations = Populations(ensemble, design.indices, energies, self.temperature, owners)
        return replace(design, populations=populations, true_means={})

    def is_ready(self, design: Design, values: Values) -> bool:
        """Whether the values can give the populations yet, if they have to."""
        try:
            self.applied(design, values)
        except NoEnergiesYet:
            return False
        except InputError:
            if _finished(values):
                raise
            return False  # The data set's labels lack it, and were not meant as results.
        return True

    def populations_to_aim_by(self, design: Design, values: Values) -> Populations | None:
        """The populations for the next round, or None if it has to explore like the first."""
        if self.is_ready(design, values):
            return self.applied(design, values).populations
        warn(
            f"too few conformers have a computed {self.reweight_by} yet, so the new ones are "
            "chosen by the data set's energies alone; if you have results elsewhere, name them"
        )
        return None

    def summary(
        self, design: Design, values: Values, level: float, more_runs: Sequence[int] = ()
    ) -> EnsembleSummary | None:
        """Say where the populations come from. `more_runs` is what each tolerance needs."""
        if self.temperature is None:
            return None
        counts, model = degeneracy_column(design.molecules), design.populations
        if model is None:
            return EnsembleSummary(
                temperature=self.temperature,
                energies=boltzmann_columns(design.molecules, self.settings)[0] or "",
                degeneracies=counts,
                conformers=self._cheap_conformers(design, values),
            )
        places = np.flatnonzero(np.isnan(model.costly.values))
        has_ended = np.isin(design.molecules.ids_at(places), [*values.failures, *_finished(values)])
        with serial_blas():
            return EnsembleSummary(
                temperature=model.temperature,
                energies=model.costly.name,
                degeneracies=counts,
                is_reweighted=True,
                computed_share=model.computed_share,
                lowest_unfound=model.lowest_unfound,
                next_round=advised_round(model, level, list(more_runs)),
                waiting=int(np.sum(~has_ended)),
                failed_share=float(model.draws[:, model.rows[places[has_ended]]].mean(0).sum()),
                conformers=Conformers.reweighted(model, level),
            )

    def _cheap_conformers(self, design: Design, values: Values) -> Conformers | None:
        if design.ensemble is None or self.temperature is None:
            return None
        computed, energies = np.zeros(design.size, bool), np.full(design.size, np.nan)
        computed[design.indices] = np.isin(design.molecules.ids, list(values.finished))
        if name := likely_energy(values):
            with suppress(InputError):  # The caution says why.
                energies[design.indices] = self.energies(design, values, name).relative
        computed |= ~np.isnan(energies)
        return Conformers.cheap(design.ensemble, self.temperature, computed, energies)

    def ignored_energies(
        self,
        design: Design,
        values: Values,
        reweighted: Callable[[str], dict[str, Mean]] | None = None,
    ) -> list[Caution]:
        """A caution, if the results hold energies that the populations ignore.

        `reweighted` estimates the means with the populations of the result that it is given.
        """
        name = likely_energy(values)
        if name is None or self.temperature is None or self.reweight_by is not None:
            return []
        message = (
            f"the populations come from the data set's energies, and ignore the results' {name}. "
        )
        try:
            with warnings.catch_warnings(action="ignore", category=QuadratureWarning):
                if self.energies(design, values, name).are_cheap:
                    return []
                means = reweighted(name) if reweighted else {}
        except InputError as error:
            message += f"They could not be compared with those of --reweight-by {name}: {error}"
        else:
            names = [each for each in means if each != FREE_ENERGY]
            shown = sorted(names, key=lambda each: each == name)[:MOST_MEANS_IN_A_CAUTION]
            if found := "; ".join(_with_its_interval(each, means[each]) for each in shown):
                message += f"With --reweight-by {name}, {found}"
                if others := len(names) - len(shown):
                    message += f". That option gives the other {others:,} means too"
            else:
                message += f"To use them, add --reweight-by {name}"
        warn(message)
        return [Caution("cheap_populations", message)]


def _finished(values: Values) -> set[str]:
    """The ids that have a result under any name. Labels do not count."""
    computed = (each for name, each in values.named.items() if name not in (PROXY, DATASET))
    return values.finished.union(*(each.finished for each in computed))


def _with_its_interval(name: str, estimate: Mean) -> str:
    mean, ends = with_interval(estimate.mean, estimate.low, estimate.high)
    return " ".join(filter(None, [name, "is", mean, estimate.unit, f"({ends})"]))
