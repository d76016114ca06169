"""The whole data set behind a selection, and predictions for all of it."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inference.estimands import Estimand
from ..inference.full_dataset import FullDataset
from ..inference.predictions import Predictor
from ..molecules.structures import Array
from ..sampling.feature_space import build_feature_space
from ..support.files import as_text, replacing
from ..support.resources import ResourceOptions, Resources
from .build import SelectionInputs, recorded
from .dataset import check_inputs, inputs_of
from .storage.record import Record


def whole_of(
    record: Record, inputs_at_hand: SelectionInputs, resources: ResourceOptions
) -> FullDataset:
    """`live` has been found. A folder whose rows are not today's gets them anew, in memory."""
    design, settings, granted = record.design, record.settings, Resources.of(**resources)
    check_inputs(
        record,
        inputs_of(inputs_at_hand.dataset, settings, inputs_at_hand.features),
        inputs_at_hand.dataset,
    )
    space = build_feature_space(
        inputs_at_hand.dataset,
        settings,
        inputs_at_hand.features,
        len(design.indices),
        granted,
        inputs_at_hand.models,
    )
    points = space.measure.at(design.indices).points
    if (
        design.points is None
        or design.points.shape != points.shape
        or not np.allclose(design.points, points, 1e-4, 1e-4)
    ):
        settings = replace(settings, method="rpcholesky")
        design = recorded(
            inputs_at_hand, settings, len(points), design.indices.tolist(), granted, record
        ).design
    return FullDataset(inputs_at_hand.dataset, space.measure, design)


def predicted(
    whole: FullDataset, predictors: Mapping[str, Predictor], level: float
) -> Iterator[tuple[list[str], Array]]:
    """Blocks of ids, with a value, a low end and a high end for each property."""
    start, reaches = 0, [each.reach(level) for each in predictors.values()]
    for parts in zip(*(each.blocks() for each in predictors.values()), strict=True):
        columns = [
            np.maximum(centres + sign * reach * spreads, each.floor)
            for (centres, spreads), reach, each in zip(
                parts, reaches, predictors.values(), strict=True
            )
            for sign in (0, -1, 1)
        ]
        yield whole.molecules.ids_at(start + np.arange(len(columns[0]))), np.column_stack(columns)
        start += len(columns[0])


def predictors_for(
    whole: Callable[[], FullDataset], estimands: list[Estimand]
) -> dict[str, Predictor]:
    for share in [each for each in estimands if each.is_share]:
        raise InputError(
            f"{share.name!r} is a condition; predict the property, and filter the table"
        )
    return {each.name: Predictor.of(whole(), each.values) for each in estimands}


def prediction_header(names: Any) -> list[str]:
    return ["id", *(f"{name}{end}" for name in names for end in ("", "_low", "_high"))]


def write_predictions(
    path: Path, whole: FullDataset, predictors: Mapping[str, Predictor], level: float
) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, prediction_header(predictors)))
        for ids, table in predicted(whole, predictors, level):
            rows = zip(ids, table.tolist(), strict=True)
            writer.writerows([as_text(name), *(f"{x:.10g}" for x in row)] for name, row in rows)
