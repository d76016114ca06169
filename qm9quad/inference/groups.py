"""A part of the data set as a set of its own, with the weights solved again for it.

All selected molecules serve each group, since what they show of the structures holds there too.
Where a column defines the group, it may differ in a way that no structure shows. Its own selected
molecules' weights are then held to a sum of one, so that they alone set its level.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ..columns.expressions import Expression, Quantity
from ..errors import InputError, listing
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.finite import Empirical
from ..quadrature.uncertainty.error_variance import ErrorModel, ReferenceSample
from .design import Design
from .full_dataset import FullDataset, column_of, is_structural

MOST_VALUES, BINS, MOST_GROUPS = 30, 5, 500
GROUP_SAMPLE = 768
FEWEST_SELECTED = 3
OWN_LEVEL = "the group"
"""The name of the covariate that is 1 inside a group."""


@dataclass(frozen=True, eq=False)
class Group:
    name: object
    masses: Array
    """Of every molecule in the data set, with a sum of one."""
    share: float
    size: int
    selected: Array
    """Which selected molecules are in it."""
    design: Design | None
    """None if too few are."""


@dataclass(frozen=True, eq=False)
class Grouping:
    whole: FullDataset
    names: list[object]
    codes: Array
    """Each molecule's group; -1 if it has none."""
    is_visible: bool
    """Whether the descriptors see what defines the groups."""

    @classmethod
    def of(cls, whole: FullDataset, by: object) -> "Grouping":
        """By a column, an expression, or a pandas Series or dictionary by id."""
        import pandas as pd

        molecules, names = whole.molecules, []
        if not isinstance(by, str):
            column = pd.Series(by).rename(str).reindex(molecules.ids).reset_index(drop=True)
        elif found := column_of(molecules, by):
            column, names = pd.Series(found.values), [by]
        else:
            formula = Expression.parse(by)
            column = pd.Series(
                formula.on(partial(_column, whole)).result.values, range(len(molecules))
            )
            column, names = (
                column.map({0: False, 1: True}) if formula.is_condition else column,
                formula.names(),
            )
        column = column.mask(column == "")
        if pd.api.types.is_float_dtype(column):
            is_whole = (column.dropna() % 1 == 0).all()
            if column.nunique() > (
                MOST_GROUPS
                if is_whole and not any(is_structural(molecules, x) for x in names)
                else MOST_VALUES
            ):
                bins = pd.qcut(column, BINS, duplicates="drop")
                column = bins.cat.rename_categories(
                    lambda each: f"{each.left:.6g} to {each.right:.6g}"
                )
            elif is_whole:
                column = column.astype("Int64")
        codes, labels = pd.factorize(column, sort=True)
        if not 0 < len(labels) <= MOST_GROUPS:
            raise InputError(
                f"--by gives {len(labels):,} groups among the data set's molecules; it needs from "
                f"1 to {MOST_GROUPS}, so check its ids, or join some groups"
            )
        is_visible = bool(names) and all(is_structural(molecules, name) for name in names)
        return cls(whole, labels.tolist(), codes, is_visible)

    def groups(self) -> list[Group]:
        design, measure = self.whole.design, self.whole.measure
        assert design.points is not None and design.error_model is not None
        sums = partial(_sums, design.error_model, design.points.astype(float), len(self.names))
        with serial_blas():
            totals = np.asarray(sum(measure.rows.scan(sums, self.codes, measure.masses)))
            return [self._group(code, each) for code, each in enumerate(totals)]

    def _group(self, code: int, totals: Array) -> Group:
        design, inside = self.whole.design, self.codes == code
        share = float(self.whole.measure.masses @ inside)
        masses, selected = self.whole.measure.masses * inside / (share or 1), inside[design.indices]
        is_known = share > 0 and selected.sum() >= min(FEWEST_SELECTED, inside.sum())
        own = self._design(masses, selected, totals / share) if is_known else None
        return Group(self.names[code], masses, share, int(inside.sum()), selected, own)

    def _design(self, masses: Array, selected: Array, means: Array) -> Design:
        design, count = self.whole.design, len(selected)
        assert design.points is not None and design.error_model is not None
        system = replace(
            design.system,
            kernel_means=means[:count],
            covariate_integrals=means[count:],
            own_masses=masses[design.indices],
            mass_squares=float(masses @ masses),
            weighting="optimal",
        )
        points, columns = design.points, design.error_model.covariates
        reference = ReferenceSample.of(Empirical(self.whole.measure.rows, masses), GROUP_SAMPLE)
        if not self.is_visible:
            system = replace(
                system,
                covariates=np.insert(system.covariates, 1, selected, axis=1),
                covariate_integrals=np.insert(system.covariate_integrals, 1, 1),
                covariate_spreads=np.insert(system.covariate_spreads, 1, 0.5),
                covariate_names=("constant", OWN_LEVEL, *system.covariate_names[1:]),
                constrained=True,
            )
            points, columns = (
                np.column_stack([points, selected]),
                np.append(points.shape[1], columns),
            )
            reference = replace(
                reference, points=np.pad(reference.points, ((0, 0), (0, 1)), constant_values=1)
            )
        return replace(
            design,
            system=system,
            weights=system.solve(),
            points=points,
            error_model=ErrorModel(design.error_model.family, reference, columns),
            size=int(np.count_nonzero(masses)),
            true_means={},
        )


def _column(whole: FullDataset, name: str) -> Quantity:
    if found := column_of(whole.molecules, name):
        return found
    columns = [*whole.molecules.categories, *whole.molecules.labels]
    raise InputError(
        f"the data set has no column {name!r}, and a group must be known for every molecule; "
        f"choose from {listing([*columns, 'atoms', 'heavy_atoms', 'charge'], 30)} and counts such "
        "as n_C"
    )


def _sums(
    error_model: ErrorModel, nodes: Array, count: int, points: Array, codes: Array, masses: Array
) -> Array:
    """For each group, the weighted sums of the kernel at each node and of the covariates."""
    rows, points = np.flatnonzero(codes >= 0), points.astype(float)
    spread = csr_array((masses[rows], (codes[rows], rows)), (count, len(points)))
    return spread @ np.hstack(
        [error_model.family.kernel(points, nodes), error_model.with_constant(points)]
    )
