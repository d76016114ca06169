"""`Question`: a selection bound to its results, its data set and the mean that is wanted.

Every method and command that turns results into an answer makes a `Question`, and asks it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..calculations.thermochemistry import THERMOCHEMISTRY, for_temperature
from ..errors import Caution, InputError, warn
from ..expressions.parsing import names_in
from ..inference.answers import Estimates, Mean
from ..inference.boltzmann.energies import computed_ids
from ..inference.ensemble_summary import EnsembleSummary
from ..inference.estimate import estimates_from
from ..inference.fit import Fit, cautions_of
from ..inference.mistakes import refuse_mistakes, with_a_void_state
from ..inference.request import Request
from ..inference.spectra import SpectrumRequest, spectrum_table
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.resources import Resources
from .build import extend_record
from .changes import up_to_date
from .chemiscope_file import write_chemiscope
from .dataset import SelectionInputs
from .named_sources import with_named_sources
from .predict import PredictionTable, prediction_table
from .storage.record import Record
from .study import Study
from .target import NoEnergiesYet, Target, with_ensemble
from .values import Uses, find_values

if TYPE_CHECKING:
    import pandas as pd

    from .keywords import DatasetLike, FeaturesLike, Names, ProxyLike, ResultsLike


@dataclass(frozen=True, eq=False)
class Sources:
    """Where the numbers of an answer come from. `Selection.estimate` describes `values`.

    Parameters
    ----------
    level_of_theory : str or list of str, optional
        Which results to use if there are several levels. The default is the level that was
        last requested in the folder.
    temperature : float, optional
        The temperature of a Boltzmann mean and of G, in kelvin. The default is the selection's.
    reweight_by : str, optional
        The result, such as "energy" or "G", or the expression of results that gives the
        Boltzmann populations, or "none" for the data set's own. The default is the selection's
        choice, or else any energies that the results hold.
    dataset : Molecules or path, optional
        The data set, if it is needed and has moved or was never a file.
    features : array, DataFrame or path, optional
        Your own descriptors, if they are needed and have moved or were never a file.
    proxy : str, calculator, function or list of those, optional
        The model that the selection was made with, if it is needed again. A Python object
        must be passed again after `load`. A name such as "package.module:factory" must be
        given once on each machine, to confirm that it may be imported.
    """

    values: ResultsLike | Values | None = None
    _: KW_ONLY
    level_of_theory: Names | None = None
    temperature: float | None = None
    reweight_by: str | None = None
    dataset: DatasetLike | None = None
    features: FeaturesLike | None = None
    proxy: ProxyLike | None = ()


class Question:
    """Each step from the sources to an answer is taken when it is first needed, in this order.

    The constructor brings the `record` up to date, and names the `target`. Then `values` finds the
    selected molecules' results, and `fit` is the estimator that the target takes for them. The
    public methods ask that, and show each caution once. With `may_wait`, there need be no results.
    """

    def __init__(
        self, study: Study, request: Request, sources: Sources, *, may_wait: bool = False
    ) -> None:
        self.study, self.request, self.sources, self.may_wait = study, request, sources, may_wait
        inputs = study.inputs.updated(
            study.record.settings, sources.dataset, sources.features, sources.proxy
        )
        current, self._changes = up_to_date(
            Study(study.record, study.folder, inputs), Resources.of(request.workers)
        )
        self.record, self.inputs = current.record, current.inputs
        settings = self.record.settings.aimed_at(sources.temperature, sources.reweight_by)
        self.temperature = settings.temperature
        """That of the thermochemistry. A library of several formulas has no Boltzmann mean."""
        design = self.record.design
        molecules = for_temperature(design.molecules, self.temperature)
        if molecules is not design.molecules:
            self.record = replace(self.record, design=replace(design, molecules=molecules))
        if sources.reweight_by is None and len(set(self.record.design.molecules.formulas)) > 1:
            settings = self.record.settings
        self.target = Target(settings)

    @cached_property
    def values(self) -> Values:
        """The values that were given, or else the folder's results, or else the labels."""
        record, sources = self.record, self.sources
        expressions = [*self.request.expressions, *as_list(self.target.reweight_by)]
        found = find_values(
            record.design.molecules,
            self.study.folder,
            sources.values,
            as_list(sources.level_of_theory),
            not self.may_wait,
            Uses(names_in(expressions), all_results=not as_list(self.request.properties)),
            self.temperature,
            None if self._changes else record.population.source,
        )
        names = [name for each in (found, *found.named.values()) for name in each.names]
        if self.temperature != self.target.temperature and set(THERMOCHEMISTRY).isdisjoint(names):
            raise InputError(
                "--temperature would have no effect, since the molecules have several formulas and "
                "the results have no H or G; leave it out"
            )
        found = found.with_cautions(*self._changes)
        model_named = self.inputs.model_named
        found = with_named_sources(record, found, expressions, model_named, sources.dataset)
        # Unless --reweight-by says otherwise, a Boltzmann mean takes whichever energy there is.
        may_use_any = self.target.temperature and not self.target.reweight_by
        uses_all = may_use_any or not as_list(self.request.properties)
        return found.with_cautions_about(None if uses_all else names_in(expressions))

    @cached_property
    def fit(self) -> Fit:
        """The estimator. For a Boltzmann mean, the values decide which of the two it is."""
        self._refuse_mistakes()
        return self.target.fit(self.record, self.values, self._locate)

    def _refuse_mistakes(self) -> None:
        energy = self.target.energy_name(self.record, self.values)
        refuse_mistakes(self.record.design, self.values, self.request, energy)

    @property
    def has_weights(self) -> bool:
        """Whether the weights are known. Those of a reweighted mean wait for enough energies."""
        try:
            _ = self.fit
        except InputError as error:
            # The data set's labels may lack the energy, and were then not meant as results.
            if isinstance(error, NoEnergiesYet) or not computed_ids(self.values):
                return False
            raise
        return True

    def _locate(self) -> tuple[SelectionInputs, Resources]:
        """Read the data set again. The next question then reuses it."""
        resources = Resources.of(self.request.workers)
        self.study.inputs = self.inputs = self.inputs.located(self.record, resources)
        return self.inputs, resources

    def _show(self, cautions: Iterable[Caution]) -> None:
        for caution in cautions:
            if caution not in self.study.shown:
                self.study.shown.add(caution)
                warn(caution.message)

    def _fit_to_answer(self) -> Fit:
        """The values' cautions are shown first, since failed runs may be the cause of an error."""
        self._show(cautions_of(self.values))
        self._show(self.fit.cautions)
        return self.fit

    def estimates(self) -> Estimates:
        """Every mean, group mean, difference and quantile that the request asks for."""
        found = estimates_from(self._fit_to_answer(), self.request)
        self._show(found.cautions)
        return replace(found, weight_column=self.record.settings.weighted_by)

    def means(self) -> dict[str, Mean]:
        """The request's means alone, without showing their cautions."""
        request = replace(
            self.request,
            by=None,
            versus=None,
            quantiles=(),
            distributions=0,
            units_may_be_idle=True,
        )
        return estimates_from(self.fit, request).means

    def predictions(self) -> PredictionTable:
        """A prediction of each property for every molecule of the data set."""
        table = prediction_table(self._fit_to_answer(), self.request)
        self._show(table.cautions)
        return table

    def spectrum(self, curve: SpectrumRequest) -> pd.DataFrame:
        """The mean spectrum with its band."""
        # A spectrum leaves these molecules out by itself, so their energies need no refusal.
        kept = [*as_list(self.request.keep), *with_a_void_state(self.values)]
        self.request = replace(self.request, keep=kept)
        table = spectrum_table(self._fit_to_answer(), curve, self.request.level)
        self._show(Caution(**each) for each in table.attrs["cautions"])
        return table

    def ensemble(self) -> EnsembleSummary | None:
        """Where the populations come from, if the target is a Boltzmann mean."""
        return self.fit.ensemble(self.request.level)

    def populations(self) -> pd.DataFrame:
        """The population of every conformer."""
        if self.target.temperature is None:
            raise InputError("populations are those of a Boltzmann mean; give --temperature")
        self.record = with_ensemble(self.record, self._locate)
        summary = self._fit_to_answer().ensemble(self.request.level)
        assert summary is not None
        frame = summary.to_frame()
        frame.attrs["cautions"] = list(map(asdict, self.fit.cautions))
        return frame

    def average(self, vectors: pd.DataFrame) -> pd.DataFrame:
        """The mean of each column of a table that has a row for each selected molecule."""
        import pandas as pd

        self._need_only_energies()
        if self.sources.values is None and self.target.reweight_by and not self.has_weights:
            raise InputError(
                f"the populations need the computed {self.target.reweight_by}; pass the results "
                "that hold it as values="
            )
        means = self._fit_to_answer().vector_mean(vectors.to_numpy(), self.request.level)
        return pd.DataFrame(means, vectors.columns, ["mean", "low", "high"])

    def extended(self, n: int, resources: Resources) -> Record:
        """The selection with n more molecules. Only reweighted conformers depend on the values."""
        self._need_only_energies()
        if self.values.names:
            self._refuse_mistakes()
        self.study.inputs = self.inputs = self.inputs.located(self.record, resources)
        record, populations = self.target.for_next_round(self.record, self.values, self._locate)
        return extend_record(record, self.inputs, n, resources, populations)

    def _need_only_energies(self) -> None:
        """Read no results if they cannot change the weights."""
        if self.target.temperature is None or self.target.settings.keeps_populations:
            self.values = Values(self.record.design.molecules.ids)

    def write_chemiscope(self, path: Path) -> None:
        """Write the selected structures and their values for the chemiscope viewer."""
        summary = self.ensemble() if self.has_weights else None
        write_chemiscope(path, self.record, self.values, summary)
