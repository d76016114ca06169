"""The table of predictions for every molecule of the data set."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from ..inference.full_dataset import FullDataset
from ..inference.predictions import Predictor
from ..molecules.structures import Array
from ..support.files import atomic_write, escape_formula


def prediction_header(names: Iterable[str]) -> list[str]:
    return ["id", *(f"{name}{end}" for name in names for end in ("", "_low", "_high"))]


def prediction_blocks(
    dataset: FullDataset, predictors: Mapping[str, Predictor], level: float
) -> Iterator[tuple[list[str], Array]]:
    """Yield blocks of ids, with each property's prediction and the two ends of its interval."""
    models = list(predictors.values())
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


def write_predictions(
    path: Path, dataset: FullDataset, predictors: Mapping[str, Predictor], level: float
) -> None:
    """Stream the table into a CSV file, so that memory does not grow with the data set."""
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(escape_formula, prediction_header(predictors)))
        for ids, table in prediction_blocks(dataset, predictors, level):
            rows = zip(ids, table.tolist(), strict=True)
            writer.writerows(
                [escape_formula(name), *(f"{x:.10g}" for x in row)] for name, row in rows
            )
