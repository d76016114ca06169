"""`Findings`: the answers that a report shows, in the units and the order that a reader wants."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..errors import Caution, InputError
from ..expressions.parsing import by_prefix, names_in
from ..inference.answers import Estimates, Mean
from ..inference.boltzmann.energies import ENERGIES
from ..inference.distribution import Distribution
from ..inference.ensemble import ENERGY_UNIT
from ..inference.ensemble_summary import FREE_ENERGY, EnsembleSummary
from ..inference.estimate import has_enough
from ..inference.excitations import states_in
from ..inference.interval import Interval
from ..inference.spectra import SpectrumRequest
from ..loading.load import split_frames
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..runtime.arguments import as_list
from ..study.question import Question
from ..study.selection import Selection
from ..study.storage.level_file import read_orders
from ..units import factor

if TYPE_CHECKING:
    import pandas as pd

MOST_PROPERTIES_PLOTTED = 24
SPECTRUM_WIDTH_IN_EV = 0.1
ORBITAL_ENERGY = re.compile(r"homo|lumo|gap|e\d+")
ABSOLUTE_FOLDER = re.compile(r"""(?<![^\s'"(=:,])([A-Z]:)?[/\\]([^\s/\\]+[/\\]+)+""")

Answer = TypeVar("Answer", bound=Interval)


@dataclass(frozen=True, kw_only=True)
class Findings:
    selection: Selection
    """With the weights and the settings of the mean that was asked for."""
    values: Values
    level: float
    by: str
    """What defines any groups, such as " by source", if it has a name."""
    estimates: Estimates | None
    """None if there are too few results."""
    origins: dict[str, float]
    """For each total energy that is given above its lowest computed value, that value."""
    ensemble: EnsembleSummary | None
    spectrum: pd.DataFrame | None
    lacks_dataset: bool
    """Whether the distributions need the data set, which cannot be read."""

    @classmethod
    def of(cls, selection: Selection, question: Question) -> Findings:
        """Ask the question, as far as there are results."""
        request, values, has_weights = question.request, question.values, question.has_weights
        design = question.fit.design if has_weights else question.record.design
        estimates, spectrum, lacks_dataset = None, None, False
        origins: dict[str, float] = {}
        if has_weights and (has_enough(design, values) or by_prefix(names_in(request.expressions))):
            lacks_dataset = _lacks_dataset(question)
            question.request = replace(
                request,
                units=request.units or _usual_units(question),
                units_may_be_idle=request.units_may_be_idle or not request.units,
                distributions=0 if lacks_dataset else MOST_PROPERTIES_PLOTTED,
            )
            estimates = question.estimates()
            if not request.properties:
                estimates = _asked_for_first(estimates, selection.folder)
            means = estimates.means
            if estimates.ensemble is not None:
                totals = [name for name in means if _is_total_energy(name)]
                origins = {name: float(np.nanmin(means[name].values)) for name in totals}
            estimates = _relative(estimates, origins)
            excited = np.isfinite(values.columns["e1"][:]).sum() if "e1" in values.columns else 0
            if excited >= fewest_values(design.system) and states_in(values):
                spectrum = question.spectrum(SpectrumRequest(width=SPECTRUM_WIDTH_IN_EV))
        ensemble = estimates.ensemble if estimates else question.ensemble() if has_weights else None
        settings = question.target.settings
        if ensemble is not None and ensemble.is_reweighted:
            settings = replace(settings, reweight_by=ensemble.energies)
        record = replace(question.record, design=design, settings=settings)
        return cls(
            selection=replace(selection, record=record),
            values=values,
            level=request.level,
            by=f" by {request.by}" if isinstance(request.by, str) else "",
            estimates=estimates,
            origins=origins,
            ensemble=ensemble,
            spectrum=spectrum,
            lacks_dataset=lacks_dataset,
        )

    @property
    def means(self) -> dict[str, Mean]:
        return self.estimates.means if self.estimates else {}

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return self.estimates.cautions if self.estimates else ()

    @property
    def is_reweighted(self) -> bool:
        return self.selection.settings.reweight_by is not None

    @property
    def is_census(self) -> bool:
        """Whether every structure of the data set has every result, so that nothing is modelled."""
        if not self.means or any(each.left_out for each in self.means.values()):
            return False
        design = self.selection.record.design
        return len(design.molecules) == design.size or design.system.is_census

    @property
    def noun(self) -> str:
        if self.selection.settings.temperature is not None:
            return "conformers"
        if self.selection.record.design.is_of_frames:
            return "frames"
        return "structures" if self.selection.molecules.is_periodic else "molecules"

    @property
    def dataset(self) -> str:
        """The name of the data set without its folders, so that a shared report reveals none."""
        source = self.selection.population.source
        if source is None:
            return "the data set"
        return " and ".join(split_frames(x)[0].name for x in (source.dataset, *source.others))

    def label(self, name: str) -> str:
        """A property's name, as the tables and the figures give it."""
        return f"relative {name}" if name in self.origins else name

    def conformer_table(self) -> pd.DataFrame | None:
        """Each conformer's population, and its energies above the lowest of each."""
        if self.ensemble is None or self.ensemble.conformers is None:
            return None
        whole, values = self.ensemble.to_frame(), self.values
        table = whole[["computed", "population", "low", "high", "degeneracy", "same_as"]].copy()
        for name in filter(_is_total_energy, values.columns):
            if size := factor(values.units.get(name, ""), ENERGY_UNIT):
                energies = values.columns[name][:] * size
                heading = f"relative {name} ({ENERGY_UNIT})"
                table.loc[values.ids, heading] = energies - np.nanmin(energies)
        if self.is_reweighted and self.ensemble.energies not in values.columns:
            heading = f"relative {self.ensemble.energies} ({ENERGY_UNIT})"
            table[heading] = whole["energy"].where(whole["computed"])
        table[f"data set's energy ({ENERGY_UNIT})"] = whole["cheap_energy"]
        return table.dropna(axis=1, how="all").sort_values("population", ascending=False)


def without_folders(text: str) -> str:
    """Shorten each absolute path to its file's name, since folders reveal the user's name."""
    for folder in (Path.cwd(), Path.home()):  # These may have spaces, which end any other path.
        text = text.replace(str(folder), re.sub(r"\s", "_", str(folder)))
    return ABSOLUTE_FOLDER.sub("", text)


def _lacks_dataset(question: Question) -> bool:
    if question.record.design.error_model:  # Only a folder of version 1 stores no sample of it.
        return False
    try:
        question.fit.full_dataset()
    except InputError:
        return True
    return False


def _asked_for_first(estimates: Estimates, folder: Path | None) -> Estimates:
    """Put the properties that `jobs`, `compute` or `run` was asked for before the others."""
    asked = (as_list(order.options.properties) for order in read_orders(folder))
    first = names_in(each for properties in asked for each in properties)
    means = sorted(estimates.means.items(), key=lambda item: item[0] not in first)
    return replace(estimates, means=dict(means))


def _is_total_energy(name: str) -> bool:
    return name.rpartition(".")[2] in (*ENERGIES, "H", "U", "U0", FREE_ENERGY)


def _usual_units(question: Question) -> dict[str, str]:
    """Orbital energies in eV, and zero-point energies and those of conformers in kcal/mol.

    A result that occurs within an expression keeps its unit, which any threshold is given in.
    """
    values, request, units = question.values, question.request, {}
    texts = [*request.expressions, *([request.by] if isinstance(request.by, str) else [])]
    within = set(map(str.lower, names_in(each for each in texts if each not in values.columns)))
    for name, unit in values.units.items():
        if name not in values.columns or name.lower() in within:
            continue
        if unit == "Ha" and ORBITAL_ENERGY.fullmatch(name):
            units[name] = "eV"
        elif unit == "Ha" and name == "zpve":
            units[name] = ENERGY_UNIT
        elif question.target.temperature and _is_total_energy(name) and factor(unit, ENERGY_UNIT):
            units |= {name: ENERGY_UNIT, FREE_ENERGY: ENERGY_UNIT}
    return units


def _relative(estimates: Estimates, origins: dict[str, float]) -> Estimates:
    """Subtract each origin from every answer about its property. Differences need no change."""

    def interval(name: str, answer: Answer) -> Answer:
        return answer.mapped(lambda numbers: numbers - origins[name]) if name in origins else answer

    def distribution(name: str, found: Distribution) -> Distribution:
        return replace(found, thresholds=found.thresholds - origins.get(name, 0))

    means = dict(estimates.means)
    for name, origin in origins.items():
        mean = means[name]
        means[name] = replace(
            interval(name, mean),
            values=mean.values - origin,
            predictions=mean.predictions - origin,
            true_mean=None if mean.true_mean is None else mean.true_mean - origin,
            cheap=mean.cheap and interval(name, mean.cheap),
            overall=mean.overall and interval(name, mean.overall),
        )
    return replace(
        estimates,
        means=means,
        groups=[interval(each.property, each) for each in estimates.groups],
        quantiles=[interval(each.property, each) for each in estimates.quantiles],
        distributions={k: distribution(k, each) for k, each in estimates.distributions.items()},
        group_distributions={
            name: {group: distribution(name, each) for group, each in by_group.items()}
            for name, by_group in estimates.group_distributions.items()
        },
    )
