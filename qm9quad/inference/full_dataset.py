"""The whole data set, for groups, shares, quantiles and predictions. A mean does not need it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ..errors import InputError
from ..expressions.resolver import Resolver
from ..expressions.sources import Column, Origin
from ..loading.duplicates import duplicates_of
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.finite import BLOCK, Empirical
from .design import Design

SAME_DESCRIPTORS = 1e-6
"""How far below 1 the kernel of two duplicates may be. Descriptors are in single precision."""


class DatasetUnavailable(InputError):
    """The data set, or a column of it, cannot be found again."""


@dataclass(frozen=True, eq=False)
class FullDataset:
    """A data set with its descriptors and weights, and the selection that was made from it."""

    molecules: Molecules
    measure: Empirical
    design: Design
    """The selection, with the same descriptors as `measure` has."""

    @cached_property
    def twins(self) -> Array:
        """For each molecule, the place in the selection of itself or its duplicate; else -1.

        A duplicate has the same structure and the same descriptors. The user's own features or
        proxies may tell equal structures apart, and their values may then differ too.
        """
        design = self.design
        assert design.error_model is not None and design.points is not None
        twins = np.full(len(self.molecules), -1)
        pairs = duplicates_of(self.molecules, design.indices)
        while block := list(islice(pairs, BLOCK)):
            rows, places = np.array(block).T
            points, selected = self.measure.at(rows).points, design.points[places].astype(float)
            if design.pool_sample is not None:  # A model gives equal structures equal proxies.
                points[:, design.pool_sample.columns] = selected[:, design.pool_sample.columns]
            kernel = design.error_model.family.kernel(points, selected)
            is_same = kernel.diagonal() > 1 - SAME_DESCRIPTORS
            twins[rows[is_same]] = places[is_same]
        twins[design.indices] = np.arange(len(design.indices))
        return twins

    def known_values(self, values: Array) -> Array:
        """From the selected molecules' values: each molecule's own or its twin's, and else NaN."""
        return np.where(self.twins >= 0, values[self.twins], np.nan)

    def extended(self, column: Column) -> Column:
        """A column of the selected molecules for all molecules, in the same unit."""
        if column.origin is Origin.RESULT:
            return Column(column.name, column.origin, self.known_values(column.values), column.unit)
        found = Resolver(self.molecules).find(column.name)
        if found is None or found.origin is not column.origin:
            raise DatasetUnavailable(
                f"the data set, as it is read again, has no column {column.name!r}; pass the "
                "molecules with their labels as dataset="
            )
        if column.origin is Origin.TEXT:
            is_unchanged = np.array_equal(found.values[self.design.indices], column.values)
        else:
            found = found.converted(column.unit)
            selected = found.values[self.design.indices]
            is_unchanged = np.allclose(selected, column.values, 1e-9, 0, equal_nan=True)
        if not is_unchanged:
            raise DatasetUnavailable(
                f"the data set's column {column.name!r} has changed since the selection was made; "
                "restore it, or give the new values with the results"
            )
        return found
