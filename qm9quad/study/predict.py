"""The table of predictions for every molecule of the data set."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..inference.boltzmann.summary import FREE_ENERGY
from ..inference.design import Design
from ..inference.estimands import Estimand
from ..inference.estimate import cautions_of, merged_and_warned
from ..inference.full_dataset import FullDataset
from ..inference.predictions import Predictor
from ..inference.request import Request
from ..inference.resolve import resolve_estimands
from ..inference.reweighted import ReweightedAnalysis
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..results.values import Values
from ..runtime.arguments import as_list
from ..runtime.files import atomic_write, escape_formula

if TYPE_CHECKING:
    import pandas as pd

Block = tuple[list[str], Array]
"""Some ids, and for each the prediction and the two ends of its interval for every property."""


@dataclass(frozen=True, eq=False)
class PredictionTable:
    """Fitted models, whose predictions are computed only as the table is read."""

    size: int
    """The number of molecules in the data set."""
    units: dict[str, str]
    errors: dict[str, float]
    """Each property's mean absolute leave-one-out error. With `--reweight-by` it is the plain mean
    over the computed conformers, and otherwise it is weighted to represent the data set."""
    blocks: Callable[[], Iterator[Block]]

    @property
    def _columns(self) -> list[str]:
        return [f"{name}{end}" for name in self.units for end in ("", "_low", "_high")]

    def to_frame(self) -> pd.DataFrame:
        """The whole table, indexed by id."""
        import pandas as pd

        ids, tables = zip(*self.blocks(), strict=True)
        index = pd.Index([name for block in ids for name in block], name="id")
        frame = pd.DataFrame(np.vstack(tables), index, self._columns)
        frame.attrs = {"units": self.units, "errors": self.errors}
        return frame

    def write(self, path: Path) -> None:
        """Stream the table into a CSV file, so that memory does not grow with the data set."""
        with atomic_write(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(escape_formula, ["id", *self._columns]))
            for ids, table in self.blocks():
                rows = zip(ids, table.tolist(), strict=True)
                writer.writerows(
                    [escape_formula(name), *(f"{x:.10g}" for x in row)] for name, row in rows
                )


def prediction_table(
    design: Design, values: Values, request: Request, full_dataset: Callable[[], FullDataset]
) -> PredictionTable:
    """Fit the model from which `estimate` gets its intervals, for each property requested."""
    cautions_of(values)
    estimands = _estimands_to_predict(design, values, request)
    units = {each.name: each.unit for each in estimands}
    if design.populations is not None:
        ids, tables, errors = design.populations.ensemble.ids, [], {}
        with serial_blas():
            for each in estimands:
                analysis = ReweightedAnalysis(design, each, request.level, full_dataset)
                table, errors[each.name] = analysis.predictions()
                tables.append(table)
        return PredictionTable(design.size, units, errors, lambda: iter([(ids, np.hstack(tables))]))
    full = full_dataset()
    models = [Predictor.of(full, each.values, each.known_values(full)) for each in estimands]
    errors = {name: model.error for name, model in zip(units, models, strict=True)}
    blocks = partial(_predicted_blocks, full, models, request.level)
    return PredictionTable(design.size, units, errors, blocks)


def _estimands_to_predict(design: Design, values: Values, request: Request) -> list[Estimand]:
    wanted = as_list(request.properties)
    if design.populations is not None and FREE_ENERGY in wanted:
        raise _is_one_number(FREE_ENERGY)
    estimands = resolve_estimands(design, values, wanted, [], request.units, request.per_atom)
    for estimand in estimands:
        if estimand.is_share:
            raise InputError(
                f"{estimand.name!r} is a condition; predict the property, and filter the table"
            )
        if estimand.summary:
            raise _is_one_number(estimand.name)
    merged_and_warned({each.name: list(each.cautions) for each in estimands})
    return estimands


def _is_one_number(name: str) -> InputError:
    return InputError(
        f"{name!r} is one number for the whole data set; predict a number that each structure "
        "has, such as an energy difference or mean_force"
    )


def _predicted_blocks(
    dataset: FullDataset, models: Sequence[Predictor], level: float
) -> Iterator[Block]:
    multipliers = [model.reach(level) for model in models]
    start = 0
    for blocks in zip(*(model.blocks() for model in models), strict=True):
        columns = []
        for (centres, spreads), multiplier, model in zip(blocks, multipliers, models, strict=True):
            for sign in (0, -1, 1):
                columns.append(np.maximum(centres + sign * multiplier * spreads, model.floor))
        rows = start + np.arange(len(columns[0]))
        yield dataset.molecules.ids_at(rows), np.column_stack(columns)
        start += len(rows)
