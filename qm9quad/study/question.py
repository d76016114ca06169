"""`Question`: a selection bound to its results, its data set and the mean that is wanted.

Every method and command that turns results into an answer makes a `Question`, and asks it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import Caution, InputError, warn
from ..inference.answers import Estimates, Mean
from ..inference.boltzmann.energies import computed_ids
from ..inference.ensemble_summary import EnsembleSummary
from ..inference.estimate import estimates_from
from ..inference.fit import Fit, cautions_of
from ..inference.mistakes import refuse_mistakes, with_a_void_state
from ..inference.part import fit_for_vectors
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
from .values import Wanted, find_values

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
    """The constructor finds the values, `fit` joins them to the design, and the rest ask that.

    With `may_wait`, there need be no results yet.
    """

    def __init__(
        self, study: Study, request: Request, sources: Sources, *, may_wait: bool = False
    ) -> None:
        self.study, self.request = study, request
        inputs = study.inputs.updated(
            study.record.settings, sources.dataset, sources.features, sources.proxy
        )
        current = up_to_date(Study(study.record, study.folder, inputs), request.workers)
        self.target = Target.of(current.record, sources.temperature, sources.reweight_by)
        current.record = self.target.with_usable_labels(current.record)
        wanted = Wanted(request, self.target, as_list(sources.level_of_theory), may_wait)
        values = find_values(current, sources.values, wanted)
        values = with_named_sources(current, values, wanted.names, sources.dataset)
        self.values = values.with_cautions_about(None if wanted.may_use_any else wanted.names)
        self.record, self.inputs = current.record, current.inputs

    @cached_property
    def fit(self) -> Fit:
        """The values with the design that weights them, made when an answer first needs it."""
        self._refuse_mistakes()
        return self.target.fit(self.record, self.values, self._locate)

    def estimates(self) -> Estimates:
        """Every mean, group mean, difference and quantile that the request asks for."""
        found = estimates_from(self._fit_to_answer(), self.request)
        self._show(found.cautions)
        return replace(found, weight_column=self.record.settings.weighted_by)

    def _fit_to_answer(self) -> Fit:
        """The values' cautions are shown first, since failed runs may be the cause of an error."""
        self._show(cautions_of(self.values))
        self._show(self.fit.cautions)
        return self.fit

    def _show(self, cautions: Iterable[Caution]) -> None:
        for caution in cautions:
            if caution not in self.study.shown:
                self.study.shown.add(caution)
                warn(caution.message)

    def _refuse_mistakes(self) -> None:
        energy = self.target.energy_name(self.record, self.values)
        refuse_mistakes(self.record.design, self.values, self.request, energy)

    def _locate(self, resources: Resources | None = None) -> tuple[SelectionInputs, Resources]:
        """Read the data set again. The next question then reuses it."""
        resources = resources or Resources.of(self.request.workers)
        self.study.inputs = self.inputs = self.inputs.located(self.record, resources)
        return self.inputs, resources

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

    def means(self) -> dict[str, Mean]:
        """The whole set's means alone, without showing their cautions."""
        request = replace(self.request, by=None, versus=None, quantiles=(), units_may_be_idle=True)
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

        fit = fit_for_vectors(self._fit_to_answer(), vectors.to_numpy())
        self._show(fit.cautions)
        means = fit.vector_mean(vectors.to_numpy(), self.request.level)
        return pd.DataFrame(means, vectors.columns)

    def extended(self, n: int, resources: Resources) -> Record:
        """The selection with n more molecules. Only reweighted conformers depend on the values."""
        if self.values.names:
            self._refuse_mistakes()
        inputs, _ = self._locate(resources)
        record, populations = self.record, None
        if self.target.temperature is not None:
            fit = self.fit if self.has_weights else None
            record, populations = self.target.for_next_round(record, fit, self._locate)
        return extend_record(record, inputs, n, resources, populations)

    def write_chemiscope(self, path: Path) -> None:
        """Write the selected structures and their values for the chemiscope viewer."""
        summary = self.ensemble() if self.has_weights else None
        write_chemiscope(path, self.record, self.values, summary)
