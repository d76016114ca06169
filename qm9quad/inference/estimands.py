"""An estimand: a property or an expression, as a value for each selected molecule."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import Caution
from ..expressions.evaluation import Difference, Evaluation
from ..molecules.structures import Array
from .atoms import AtomSite
from .ensemble_summary import FREE_ENERGY
from .full_dataset import DatasetUnavailable, FullDataset
from .signs import gives_no_negative, is_never_negative


@dataclass(frozen=True, eq=False)
class Estimand:
    """A quantity whose mean, quantiles or predictions are wanted."""

    name: str
    values: Array
    """One for each selected molecule, with NaN where it is missing."""
    unit: str
    true_mean: float | None = None
    """The data set's mean, if the values are its labels."""
    evaluation: Evaluation | None = None
    """How the values were computed, if this is an expression."""
    scale: float = 1.0
    """The factor that converted the expression's value to `unit`."""
    is_per_atom: bool = False
    """Whether the values were divided by the number of atoms."""
    cautions: tuple[Caution, ...] = ()
    summary: str = ""
    """What is wanted, unless it is the plain mean of `values`: one of `expressions.SUMMARIES`."""
    by_atom: list[Array] | None = None
    """For the summary of a per-atom array: each molecule's matrix, whose mean is in `values`."""
    site: AtomSite | None = None
    """The atom of an ensemble that the values belong to."""
    requested_as: str = ""
    """For such an atom: the property, as it was asked for."""
    transform: Callable[[Array], Array] | None = None
    """A last step that was applied to the values, such as squaring them for a summary."""
    differences: tuple[Difference, ...] = ()
    """The two sides of each subtraction, for parity plots."""

    @property
    def is_share(self) -> bool:
        """Whether it is a condition, whose mean is the share of molecules that meet it."""
        if self.evaluation is None or self.comes_from_atoms or self.transform is not None:
            return False
        return self.evaluation.expression.is_condition

    @property
    def has_distribution(self) -> bool:
        """Whether it is a number that each molecule has, and so has quantiles and predictions."""
        return not (self.is_share or self.summary or self.name == FREE_ENERGY)

    @property
    def bounds(self) -> tuple[float, float]:
        """What it must lie between, and so must every interval and prediction of it."""
        if self.is_share:
            return 0, 1
        if self.evaluation is None:
            is_positive = is_never_negative(self.name, self.unit, self.values)
        else:
            is_length = self.site is not None and self.evaluation.values.shape[1] > 1
            is_positive = is_length or gives_no_negative(self.evaluation)
        return 0 if is_positive or self.summary not in ("", "mean") else -np.inf, np.inf

    @property
    def comes_from_atoms(self) -> bool:
        """Whether it is computed from a per-atom array."""
        return self.by_atom is not None or self.site is not None

    @property
    def may_differ_in_duplicates(self) -> bool:
        """Whether a duplicate needs more than its twin's value: its own columns or atom order."""
        return self.uses_dataset_columns or self.site is not None

    @property
    def uses_dataset_columns(self) -> bool:
        """If so, a duplicate's value may differ from its twin's, as its vendor or price may."""
        columns = self.evaluation.columns.values() if self.evaluation else ()
        return any(column.is_from_dataset for column in columns)

    def evaluate_on(self, full: FullDataset) -> Evaluation:
        """The expression for every molecule. It is NaN where a result in it is not known."""
        assert self.evaluation is not None
        if self.comes_from_atoms:
            raise DatasetUnavailable("per-atom values are known for the selected molecules only")
        columns = {name: full.extended(each) for name, each in self.evaluation.columns.items()}
        return Evaluation(self.evaluation.expression, columns)

    def values_from(self, evaluation: Evaluation, sizes: Array | int) -> Array:
        """The values of other molecules, with `sizes` atoms, from the expression's for them."""
        values = self.scale * evaluation.values
        if self.is_per_atom:
            values = values / sizes
        return values if self.transform is None else self.transform(values)

    def known_values(self, full: FullDataset) -> Array:
        """The value of each molecule that was computed or duplicates one that was; else NaN."""
        known = full.known_values(self.values)
        if not self.may_differ_in_duplicates or (full.twins >= 0).sum() == len(self.values):
            return known
        if self.site is not None and not self.uses_dataset_columns:
            for row in np.setdiff1d(np.flatnonzero(full.twins >= 0), full.design.indices).tolist():
                twin = int(full.twins[row])
                twin_row = int(full.design.indices[twin])
                known[row] = self.site.value_of_duplicate(full.molecules, row, twin_row, twin)
            return known
        try:
            sizes = np.diff(full.molecules.structures.offsets)
            values = self.values_from(self.evaluate_on(full), sizes)
        except DatasetUnavailable:
            values = np.full(len(known), np.nan)
        values[(full.twins < 0) | np.isinf(values)] = np.nan
        values[full.design.indices] = self.values
        return values
