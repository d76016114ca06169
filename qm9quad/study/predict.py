"""The table of predictions for every molecule of the data set."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Caution, InputError
from ..expressions.requests import UnitRequests
from ..inference.estimate import by_property
from ..inference.fit import Fit, PredictedProperty
from ..inference.request import Request
from ..molecules.structures import Array
from ..runtime.files import atomic_write, escape_formula

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class PredictionTable:
    """Fitted models, whose predictions are computed only as the table is read."""

    ids: list[str]
    """Of every molecule in the data set."""
    units: dict[str, str]
    properties: list[PredictedProperty]
    cautions: tuple[Caution, ...]

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def errors(self) -> dict[str, float]:
        """Each property's mean absolute leave-one-out error."""
        return {name: each.error for name, each in zip(self.units, self.properties, strict=True)}

    def _blocks(self) -> Iterator[Array]:
        return map(np.hstack, zip(*(each.blocks() for each in self.properties), strict=True))

    @property
    def _columns(self) -> list[str]:
        return [f"{name}{end}" for name in self.units for end in ("", "_low", "_high")]

    def to_frame(self) -> pd.DataFrame:
        """The whole table, indexed by id."""
        import pandas as pd

        frame = pd.DataFrame(
            np.vstack([*self._blocks()]), pd.Index(self.ids, name="id"), self._columns
        )
        frame.attrs = {"units": self.units, "errors": self.errors}
        return frame

    def write(self, path: Path) -> None:
        """Stream the table into a CSV file, so that memory does not grow with the data set."""
        with atomic_write(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(escape_formula, ["id", *self._columns]))
            rows = (row for block in self._blocks() for row in block.tolist())
            writer.writerows(
                [escape_formula(name), *(f"{x:.10g}" for x in row)]
                for name, row in zip(self.ids, rows, strict=True)
            )


def prediction_table(fit: Fit, request: Request) -> PredictionTable:
    """Fit the model from which `estimate` gets its intervals, for each property requested."""
    units = UnitRequests(request.units, request.per_atom)
    estimands = fit.estimands(request, units)
    units.check_all_used()
    asked = request.expressions
    for estimand in estimands:
        if estimand.is_share:
            raise InputError(
                f"{estimand.name!r} is a condition; predict the property, and filter the table"
            )
        if not estimand.has_distribution and (estimand.summary or estimand.name in asked):
            raise InputError(
                f"{estimand.name!r} is one number for the whole data set; predict a number that "
                "each structure has, such as an energy difference or mean_force"
            )
    estimands = [each for each in estimands if each.has_distribution]
    ensemble = fit.design.ensemble
    return PredictionTable(
        ensemble.ids if ensemble else fit.full_dataset().molecules.ids,
        {each.name: each.unit for each in estimands},
        [fit.predicted(each, request.level) for each in estimands],
        fit.cautions + by_property({each.name: each.cautions for each in estimands}),
    )
