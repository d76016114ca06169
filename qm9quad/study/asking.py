"""The half of a selection that takes values and gives answers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, listing, warn
from ..inference.estimands import Assignments, resolve_estimands
from ..inference.estimate import Request, cautions_of, estimates_from
from ..inference.full_dataset import FullDataset
from ..inference.predictions import Predictor
from ..inference.result_types import Estimates
from ..inference.spectra import spectrum_from, vector_mean
from ..molecules.collection import Molecules
from ..results.gather import gather
from ..results.values import Values
from ..support.arguments import as_list
from ..support.progress import announce
from .build import SelectionInputs
from .predict import predicted, prediction_header, predictors_for, whole_of
from .storage import folder as on_disk
from .storage.level_file import CalculationSettings
from .storage.record import Record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class Asking:
    record: Record
    """What is stored. It is no part of the public interface."""
    folder: Path | None = None
    """Where it was last saved or loaded. Results are kept there."""
    inputs_at_hand: SelectionInputs = field(default_factory=SelectionInputs)

    @property
    def molecules(self) -> Molecules:
        return self.record.design.molecules

    @property
    def ids(self) -> list[str]:
        return list(self.molecules.ids)

    def estimate(
        self,
        values: Any = None,
        *,
        properties: str | Iterable[str] | None = None,
        level: float = 0.95,
        units: Assignments = None,
        tolerance: Assignments = None,
        level_of_theory: str | Iterable[str] | None = None,
        per_atom: bool = False,
        by: Any = None,
        dataset: Any = None,
    ) -> "pd.DataFrame":
        """One row a property: mean, low, high, unit and more.

        Args:
            values: a DataFrame, Series or dictionary by id, a path of a table, a program output
                or a folder of outputs, or a list of those. The default is the results in the
                selection's folder, else the data set's labels.
            properties: names, or expressions such as "gap < 5" and "abs(energy - model)".
            units: such as "eV" for all that converts to it, or {"gap": "eV"}.
            tolerance: such as {"alpha": "0.1%"}; adds the column `more_runs`.
            level_of_theory: which results to use, where there are several levels.
            per_atom: divide each value by its structure's number of atoms.
            by: a column of the data set, an expression, or a Series by id. The rows are then
                indexed by (group, property).
            dataset: the data set, if it is needed and has moved.
        """
        request = Request(
            properties=properties,
            level=level,
            units=units,
            tolerance=tolerance,
            per_atom=per_atom,
            by=by,
        )
        return self.infer(self.gather_values(values, level_of_theory), request, dataset).to_frame()

    def quantiles(
        self,
        values: Any = None,
        quantile: float | Sequence[float] = (0.1, 0.5, 0.9),
        *,
        level_of_theory: str | Iterable[str] | None = None,
        dataset: Any = None,
        **options: Any,
    ) -> "pd.DataFrame":
        """Rows by (property, quantile): value, low and high. Options are as for `estimate`."""
        request = Request(quantiles=np.ravel(quantile).tolist(), **options)
        estimates = self.infer(self.gather_values(values, level_of_theory), request, dataset)
        if not estimates.quantiles:
            raise InputError(
                "a condition has no quantiles; name a property and at least one quantile"
            )
        return estimates.quantiles_frame()

    def predict(
        self,
        values: Any = None,
        *,
        level_of_theory: str | Iterable[str] | None = None,
        dataset: Any = None,
        **options: Any,
    ) -> "pd.DataFrame":
        """NAME, NAME_low and NAME_high for every molecule of the data set, indexed by id.

        `attrs["errors"]` has the mean absolute leave-one-out errors. Options are as for `estimate`.
        """
        import pandas as pd

        request = Request(**options)
        whole, predictors, units = self.fit_predictors(
            self.gather_values(values, level_of_theory), request, dataset
        )
        table = np.vstack([block for _, block in predicted(whole, predictors, request.level)])
        key, *columns = prediction_header(predictors)
        frame = pd.DataFrame(table, pd.Index(whole.molecules.ids, name=key), columns)
        frame.attrs = {"units": units, "errors": {k: each.error for k, each in predictors.items()}}
        return frame

    def spectrum(
        self,
        values: Any = None,
        width: float = 0.1,
        grid: Any = None,
        *,
        level: float = 0.95,
        level_of_theory: str | Iterable[str] | None = None,
    ) -> "pd.DataFrame":
        """The mean absorption curve from e1, f1, e2, f2, ...: energy, intensity, low and high.

        `width` is a Gaussian's sigma, and `grid` the energies, both in eV.
        """
        import pandas as pd

        found, energies = (
            self.gather_values(values, level_of_theory),
            None if grid is None else np.array(grid, float),
        )
        cautions = cautions_of(found)
        spectrum = spectrum_from(
            self.record.design, found, width, energies, Request(level=level).level
        )
        frame = pd.DataFrame(spectrum.curve, columns=["intensity", "low", "high"])
        frame.insert(0, "energy", spectrum.energies)
        frame.attrs["cautions"] = list(map(asdict, cautions + spectrum.cautions))
        frame.attrs["level_of_theory"] = " and ".join(found.levels) or None
        return frame

    def average(self, vectors: Any, *, level: float = 0.95) -> "pd.DataFrame":
        """The mean of a curve or of per-atom values: a row a component, with mean, low and high.

        `vectors` is a DataFrame indexed by id, or a dictionary from ids to arrays.
        """
        import pandas as pd

        frame = _as_vectors(vectors, self.ids)
        if len(lacking := frame.index[frame.isna().any(axis=1)]):
            warn(f"re-weighted without {len(lacking):,} missing vector(s): {listing(lacking)}")
        found = vector_mean(self.record.design, frame.to_numpy(), Request(level=level).level)
        return pd.DataFrame(found, frame.columns, ["mean", "low", "high"])

    def dataset_loader(self, dataset: Any) -> Callable[[], FullDataset]:
        @cache
        def found() -> FullDataset:
            self.inputs_at_hand = self.inputs_at_hand.given(dataset).found(self.record, {})
            return whole_of(self.record, self.inputs_at_hand, {})

        return found

    def infer(self, values: Values, request: Request, dataset: Any = None) -> Estimates:
        return estimates_from(self.record.design, values, request, self.dataset_loader(dataset))

    def fit_predictors(
        self, values: Values, request: Request, dataset: Any
    ) -> tuple[FullDataset, dict[str, Predictor], dict[str, str]]:
        cautions_of(values)
        wanted, whole = as_list(request.properties), self.dataset_loader(dataset)
        estimands = resolve_estimands(
            self.record.design, values, wanted, [], request.units, request.per_atom
        )
        return (
            whole(),
            predictors_for(whole, estimands),
            {each.name: each.unit for each in estimands},
        )

    def gather_values(self, given: Any, levels: Any = None, *, required: bool = True) -> Values:
        listed = isinstance(given, list | tuple) and not any(isinstance(x, float) for x in given)
        sources = list(given) if listed else [given] * (given is not None)
        sources = sources or (on_disk.results_in(self.folder) if self.folder else [])
        if sources or levels:
            latest = CalculationSettings.read(self.folder).label
            return gather(sources, self.molecules).select_level(as_list(levels), latest)
        if required and not self.molecules.labels:
            raise InputError(
                "there are no results yet, and the data set has no labels; name files with "
                "results, or get some with `qm9quad compute` or `qm9quad jobs`"
            )
        if self.molecules.labels:
            announce("No results were named or found, so the data set's labels are used")
        return Values.labels_of(self.molecules)


def _as_vectors(given: Any, ids: list[str]) -> Any:
    """A DataFrame with a row for each id, from one by id or from a dictionary of arrays."""
    import pandas as pd

    try:
        is_frame = isinstance(given, pd.DataFrame)
        rows = (
            {}
            if is_frame
            else {name: np.asarray(each, float).ravel() for name, each in given.items()}
        )
        frame = (given if is_frame else pd.DataFrame(rows).T).rename(index=str).astype(float)
        if frame.index.isin(ids).any() and not isinstance(
            given.index if is_frame else None, pd.RangeIndex
        ):
            return frame.reindex(ids)
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        "give the vectors as a DataFrame of numbers that is indexed by id, or as a dictionary from "
        f"ids such as {ids[0]!r} to arrays of one length"
    )
