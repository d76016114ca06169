"""`Question`: a selection bound to its results, its data set and the mean that is wanted.

Every method and command that turns results into an answer makes a `Question`, and asks it.
"""

from __future__ import annotations

import warnings
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, QuadratureWarning
from ..expressions.parsing import names_in
from ..inference.boltzmann.summary import EnsembleSummary
from ..inference.design import Design
from ..inference.estimate import cautions_of, estimates_from
from ..inference.full_dataset import FullDataset
from ..inference.request import Request
from ..inference.result_types import Estimates, Mean
from ..inference.spectra import SpectrumRequest, spectrum_table
from ..inference.vector_means import vector_mean
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.resources import Resources
from .build import build_full_dataset, extend_record
from .changes import up_to_date
from .chemiscope_file import write_chemiscope
from .named_sources import with_named_sources
from .predict import PredictionTable, prediction_table
from .retargeting import changed_settings, prepared
from .reweighting import Target
from .storage.record import Record
from .study import Study
from .values import Uses, find_values

if TYPE_CHECKING:
    import pandas as pd

    from .argument_types import DatasetLike, FeaturesLike, Names, ProxyLike, ResultsLike


@dataclass(frozen=True, eq=False)
class Sources:
    """Where the numbers of an answer come from. `Selection.estimate` documents each."""

    values: ResultsLike | Values | None = None
    level_of_theory: Names | None = None
    temperature: float | None = None
    reweight_by: str | None = None
    dataset: DatasetLike | None = None
    features: FeaturesLike | None = None
    proxy: ProxyLike | None = ()


class Question:
    """Each step from the sources to an answer is a property, which is computed when first needed.

    `values` are the selected molecules' results, `design` holds their weights for the `target`,
    and `full_dataset` reads the data set again. With `may_wait`, there need be no results yet.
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
        self.target = Target.of(self.record.settings)
        if sources.temperature is not None or sources.reweight_by is not None:
            self._aim_at(sources.temperature, sources.reweight_by)

    def _aim_at(
        self, temperature: float | None, reweight_by: str | None, needs_ensemble: bool = False
    ) -> None:
        """Turn to another Boltzmann mean. The data set is read only if need be."""
        wanted = changed_settings(
            self.record.settings,
            self.target.temperature if temperature is None else temperature,
            self.target.reweight_by if reweight_by is None else reweight_by,
        )
        self.record, self.inputs = prepared(self.record, self.inputs, wanted, needs_ensemble)
        self.target = Target(self.record.settings, wanted.temperature, wanted.reweight_by)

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
            self.target.temperature,
        )
        found = found.with_cautions(*self._changes)
        model_named = self.inputs.model_named
        return with_named_sources(record, found, expressions, model_named, sources.dataset)

    @cached_property
    def design(self) -> Design:
        """The design to estimate with, which for a reweighted mean depends on the values."""
        try:
            return self.target.applied(self.record.design, self.values)
        except InputError:
            cautions_of(self.values)  # Failed runs may be the cause.
            raise

    @property
    def has_weights(self) -> bool:
        """Whether the weights are known. Those of a reweighted mean wait for enough energies."""
        return self.target.is_ready(self.record.design, self.values)

    def full_dataset(self) -> FullDataset:
        """The whole data set with its descriptors, for groups, shares and predictions."""
        return self._full_dataset

    @cached_property
    def _full_dataset(self) -> FullDataset:
        resources = Resources.of(self.request.workers)
        self.study.inputs = self.inputs.located(self.record, resources)  # The next one reuses it.
        return build_full_dataset(self.record, self.study.inputs, resources)

    def estimates(self) -> Estimates:
        """Every mean, group mean and quantile that the request asks for."""
        design, values, request = self.design, self.values, self.request
        found = estimates_from(design, values, request, self.full_dataset)

        def reweighted(name: str) -> dict[str, Mean]:
            sources = replace(self.sources, reweight_by=name)
            return Question(self.study, replace(request, tolerance=None), sources).means()

        more_runs = [mean.more_runs for mean in found.means.values() if mean.more_runs is not None]
        return replace(
            found,
            weight_column=self.record.settings.weight_column,
            ensemble=self.target.summary(design, values, request.level, more_runs),
            cautions=found.cautions + self.target.ignored_energies(design, values, reweighted),
        )

    def means(self) -> dict[str, Mean]:
        """The request's means alone, without warnings."""
        request = replace(
            self.request, by=None, quantiles=(), distributions=0, units_may_be_idle=True
        )
        with warnings.catch_warnings(action="ignore", category=QuadratureWarning):
            return estimates_from(self.design, self.values, request, self.full_dataset).means

    def predictions(self) -> PredictionTable:
        """A prediction of each property for every molecule of the data set."""
        return prediction_table(self.design, self.values, self.request, self.full_dataset)

    def spectrum(self, curve: SpectrumRequest) -> pd.DataFrame:
        """The mean spectrum with its band."""
        design, values = self.design, self.values
        table = spectrum_table(design, values, curve, self.request.level)
        if summary := self.ensemble():
            table.attrs["ensemble"] = summary.to_json(with_conformers=False)
            table.attrs["cautions"] += map(asdict, self.target.ignored_energies(design, values))
        return table

    def ensemble(self) -> EnsembleSummary | None:
        """Where the populations come from, if the target is a Boltzmann mean."""
        return self.target.summary(self.design, self.values, self.request.level)

    def populations(self) -> pd.DataFrame:
        """The population of every conformer."""
        self._aim_at(None, None, needs_ensemble=True)
        summary = self.ensemble()
        assert summary is not None
        cautions = cautions_of(self.values) + self.target.ignored_energies(self.design, self.values)
        frame = summary.to_frame()
        frame.attrs["cautions"] = list(map(asdict, cautions))
        return frame

    def average(self, vectors: pd.DataFrame) -> pd.DataFrame:
        """The mean of each column of a table that has a row for each selected molecule."""
        import pandas as pd

        design = self.record.design
        if self.target.reweight_by is not None:
            if self.sources.values is None and not self.has_weights:
                raise InputError(
                    f"the populations need the computed {self.target.reweight_by}; pass the "
                    "results that hold it as values="
                )
            design = self.design
            cautions_of(self.values)
        elif self.sources.values is not None or self.sources.level_of_theory is not None:
            raise InputError("values and level_of_theory give the energies for reweight_by; add it")
        means = vector_mean(design, vectors.to_numpy(), self.request.level)
        return pd.DataFrame(means, vectors.columns, ["mean", "low", "high"])

    def extended(self, n: int, resources: Resources) -> Record:
        """The selection with n more molecules. Only reweighted conformers depend on the values."""
        populations = None
        if self.target.reweight_by:
            populations = self.target.populations_to_aim_by(self.record.design, self.values)
        self.study.inputs = self.inputs.located(self.record, resources)
        return extend_record(self.record, self.study.inputs, n, resources, populations)

    def write_chemiscope(self, path: Path) -> None:
        """Write the selected structures and their values for the chemiscope viewer."""
        summary = self.ensemble() if self.has_weights else None
        write_chemiscope(path, self.record, self.values, summary)
