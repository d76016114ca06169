"""Groups (domains) of the data set, each with the weights solved again for its own mean.

All selected molecules serve each group, since the way that values depend on structure holds there
too. A group that a column defines may differ from the rest in a way that no descriptor shows. Its
indicator is then added as a covariate: the weights of its own selected molecules sum to one, so
that they alone set its level.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, listing
from ..expressions.evaluation import Evaluation
from ..expressions.requests import UnitRequests
from ..expressions.resolver import Resolver
from ..expressions.sources import Origin
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.finite import Empirical
from ..quadrature.uncertainty.error_variance import ErrorModel, ReferenceSample
from ..runtime.progress import announce
from ..units import required_factor
from .design import Design
from .full_dataset import FullDataset
from .request import BY_PURPOSE, GroupBy

if TYPE_CHECKING:
    import pandas as pd

MOST_GROUPS = 500
MOST_DISTINCT_NUMBERS = 30
"""A numeric column with more distinct values is cut into `BINS` bins of equal counts."""
BINS = 5
REFERENCE_SAMPLE_SIZE = 768
"""How many of a group's molecules stand for it when the variance of its mean is computed."""
GROUP_INDICATOR = "the group"
"""The name of the covariate that is 1 inside a group and 0 outside it."""


@dataclass(frozen=True, eq=False)
class Group:
    """One group. Its design holds several n x n matrices, so groups are made one at a time."""

    grouping: "Grouping"
    code: int

    @property
    def name(self) -> Hashable:
        return self.grouping.names[self.code]

    @property
    def full(self) -> FullDataset:
        return self.grouping.full

    @cached_property
    def members(self) -> Array:
        """A mask over the data set."""
        return self.grouping.codes == self.code

    @property
    def size(self) -> int:
        """The number of its molecules."""
        return int(self.members.sum())

    @cached_property
    def share(self) -> float:
        """Its share of the data set, by weight."""
        return float(self.full.measure.masses @ self.members)

    @cached_property
    def masses(self) -> Array:
        """Each molecule's weight in the group's mean. They sum to one, and are zero outside it."""
        return self.full.measure.masses * self.members / (self.share or 1)

    @property
    def selected(self) -> Array:
        """Which of the selected molecules are in it."""
        return self.members[self.full.design.indices]

    @cached_property
    def design(self) -> Design:
        """The selection as a design for this group's mean."""
        design, selected, masses = self.full.design, self.selected, self.masses
        assert design.points is not None and design.error_model is not None
        sums = self.grouping.sums[self.code]
        kernel_means, covariate_means = np.split(sums / self.share, [len(selected)])
        system = replace(
            design.system,
            kernel_means=kernel_means,
            covariate_integrals=covariate_means,
            own_masses=masses[design.indices],
            mass_squares=float(masses @ masses),
            weighting="optimal",
        )
        points, covariate_columns = design.points, design.error_model.covariates
        pool = design.pool_sample
        if pool is not None:
            pool = pool.within(self.members, self.share)
            system = pool.corrected(system, points.astype(float), design.error_model)
        measure = Empirical(self.full.measure.rows, masses)
        reference = ReferenceSample.of(measure, REFERENCE_SAMPLE_SIZE)
        if not self.grouping.is_structural:
            system = replace(
                system,
                covariates=np.insert(system.covariates, 1, selected, axis=1),
                covariate_integrals=np.insert(system.covariate_integrals, 1, 1),
                covariate_spreads=np.insert(system.covariate_spreads, 1, 0.5),
                covariate_names=("constant", GROUP_INDICATOR, *system.covariate_names[1:]),
                constrained=True,
            )
            # The indicator becomes one more column of the descriptors.
            covariate_columns = np.append(points.shape[1], covariate_columns)
            points = np.column_stack([points, selected])
            padded = np.pad(reference.points, ((0, 0), (0, 1)), constant_values=1)
            reference = replace(reference, points=padded)
            if pool is not None:
                pool = replace(
                    pool, points=np.pad(pool.points, ((0, 0), (0, 1)), constant_values=1)
                )
        return replace(
            design,
            system=system,
            weights=system.solve(),
            points=points,
            error_model=ErrorModel(design.error_model.family, reference, covariate_columns),
            pool_sample=pool,
            size=int(np.count_nonzero(masses)),
            true_means={},
        )


@dataclass(frozen=True, eq=False)
class Grouping:
    """The group of every molecule of the data set."""

    full: FullDataset
    names: list[Hashable]
    codes: Array
    """Each molecule's place in `names`, or -1 if it is in no group."""
    is_structural: bool
    """Whether the structures alone define the groups, so that the descriptors can see them."""

    @classmethod
    def of(cls, full: FullDataset, by: GroupBy, units: UnitRequests) -> "Grouping":
        """Group by a column, an expression, or a pandas Series or dictionary by id."""
        keys, is_structural = _keys(full.molecules, by, units, announce)
        return cls(full, *_numbered(keys), is_structural)

    def __iter__(self) -> Iterator[Group]:
        return (Group(self, code) for code in range(len(self.names)))

    @property
    def outside(self) -> int:
        """How many molecules are in no group."""
        return int(np.count_nonzero(self.codes < 0))

    def named(self, name: Hashable) -> Group:
        """The group that `--versus` names, as it is printed or in other letter case."""
        printed, typed = list(map(str, self.names)), str(name).strip()
        codes = [code for code, each in enumerate(self.names) if name == each or typed == str(each)]
        codes = codes or [
            code for code, each in enumerate(printed) if each.lower() == typed.lower()
        ]
        if len(codes) != 1:
            raise InputError(f"--versus {name} is not a group; choose from {listing(printed, 30)}")
        if len(printed) == 1:
            raise InputError(f"{name} is the only group, so it has no difference; change --by")
        return Group(self, codes[0])

    @cached_property
    def sums(self) -> Array:
        """Each group's weighted sums of the kernel at the selected molecules and of covariates.

        One pass over the descriptors serves all groups.
        """
        design, measure = self.full.design, self.full.measure
        assert design.points is not None and design.error_model is not None
        of_block = partial(_sums_by_group, design.error_model, design.points.astype(float))
        sums = np.zeros((len(self.names), len(design.indices) + design.system.covariates.shape[1]))
        for codes, block_sums in measure.rows.scan(of_block, self.codes, measure.masses):
            sums[codes] += block_sums
        return sums


def group_codes(molecules: Molecules, by: GroupBy) -> Array:
    """Each molecule's group as a number from 0, or -1 if it is in none."""
    return _numbered(_keys(molecules, by, UnitRequests(None), lambda _: None)[0])[1]


def _keys(
    molecules: Molecules, by: GroupBy, units: UnitRequests, tell: Callable[[str], None]
) -> tuple["pd.Series", bool]:
    """Each molecule's group, and whether the structures alone define it."""
    import pandas as pd

    origins = set[Origin]()
    if isinstance(by, str):
        resolver = Resolver(molecules)
        evaluation = units.evaluate(resolver.parse(by), resolver, BY_PURPOSE)
        keys = _keys_from(evaluation, units, len(molecules), tell)
        origins = {column.origin for column in evaluation.columns.values()}
    else:
        keys = pd.Series(by).rename(str).reindex(molecules.ids).reset_index(drop=True)
    keys = _binned(keys.mask(keys == ""), has_counts=Origin.STRUCTURE in origins)
    return keys, origins == {Origin.STRUCTURE}


def _numbered(keys: "pd.Series") -> tuple[list[Hashable], Array]:
    codes, names = keys.factorize(sort=True)
    if not 0 < len(names) <= MOST_GROUPS:
        raise InputError(
            f"--by gives {len(names):,} groups among the data set's molecules; it needs from 1 to "
            f"{MOST_GROUPS}, so check its ids, or join some groups"
        )
    return names.tolist(), codes


def _keys_from(
    evaluation: Evaluation, units: UnitRequests, size: int, tell: Callable[[str], None]
) -> "pd.Series":
    """Each molecule's value of the expression. Also says which unit it was read in."""
    import pandas as pd

    text, keys = evaluation.expression.text, pd.Series(evaluation.values[()], range(size))
    if evaluation.expression.is_condition:
        if thresholds := ", ".join(dict.fromkeys(evaluation.threshold_units)):
            tell(f"The threshold in --by {text} is in {thresholds}")
        return keys.map({0: False, 1: True})
    if evaluation.values.dtype.kind != "f":
        return keys
    unit = units.unit_of(evaluation)
    if unit:
        tell(f"The groups are by {text} in {unit}")
        keys *= required_factor(text, evaluation.unit, unit)
    return keys.mask(np.isinf(keys))


def _binned(keys: "pd.Series", has_counts: bool) -> "pd.Series":
    """Cut a number with many values into bins. A column's whole numbers may be group labels."""
    import pandas as pd

    if not pd.api.types.is_float_dtype(keys):
        return keys
    is_whole = (keys.dropna() % 1 == 0).all() and not (keys.abs() > 2**53).any()
    most = MOST_GROUPS if is_whole and not has_counts else MOST_DISTINCT_NUMBERS
    if keys.nunique() > most:
        bins = pd.qcut(keys, BINS, duplicates="drop")
        names = [f"{each.left:.6g} to {each.right:.6g}" for each in bins.cat.categories]
        if len(set(names)) < len(names):  # total energies may differ only in later digits
            names = [f"{each.left:.15g} to {each.right:.15g}" for each in bins.cat.categories]
        return bins.cat.rename_categories(names)
    return keys.astype("Int64") if is_whole else keys


def _sums_by_group(
    error_model: ErrorModel, selected: Array, points: Array, codes: Array, masses: Array
) -> tuple[Array, Array]:
    """For one block of molecules: the groups that occur in it, and their part of the sums."""
    from scipy.sparse import csr_array

    rows, points = np.flatnonzero(codes >= 0), points.astype(float)
    groups, places = np.unique(codes[rows], return_inverse=True)
    membership = csr_array((masses[rows], (places, rows)), (len(groups), len(points)))
    columns = [error_model.family.kernel(points, selected), error_model.with_constant(points)]
    return groups, membership @ np.hstack(columns)
