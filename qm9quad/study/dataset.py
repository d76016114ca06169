"""Finding a selection's data set again, and checking that it is the same."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..columns.names import match_property
from ..descriptors.user_features import read_user_features
from ..errors import InputError
from ..inference.full_dataset import DatasetUnavailable
from ..loading.load import load, split_frames
from ..molecules.collection import Molecules
from ..molecules.structures import Texts
from ..sampling.boltzmann import boltzmann_columns
from ..sampling.settings import Settings
from ..support.resources import ResourceOptions
from .storage.record import Record


def _found_again(old: Record, dataset: Any, resources: ResourceOptions) -> Molecules:
    """The data set as given, else from where it was read."""
    if isinstance(dataset, Molecules):
        return dataset
    source = old.population.source
    arguments = source.arguments() if source else {}
    if dataset is not None:
        is_path = source and isinstance(dataset, str | os.PathLike) and not split_frames(dataset)[1]
        frames = split_frames(source.dataset)[1] if source and is_path else ""
        arguments["dataset"] = f"{dataset}{frames}" if frames else dataset
    elif source is None:
        raise DatasetUnavailable(
            "the selection was made from molecules in memory; pass them again as dataset="
        )
    elif os.path.isabs(source.dataset) and not split_frames(source.dataset)[0].exists():
        raise DatasetUnavailable(
            f"the data set {source.dataset} is gone; say where it is now with --dataset"
        )
    if arguments.get("labels") and not Path(arguments["labels"]).exists():
        moved = Path(split_frames(arguments["dataset"])[0]).with_name(
            Path(arguments["labels"]).name
        )
        if not moved.exists():
            raise DatasetUnavailable(
                f"the table {arguments['labels']} is gone; put it back, or beside the data set"
            )
        arguments["labels"] = moved
    return load(**arguments, **resources)


def same_molecules(old: Record, dataset: Any, resources: ResourceOptions) -> Molecules:
    molecules = _found_again(old, dataset, resources)
    if molecules.fingerprint == old.population.fingerprint:
        return molecules
    # An earlier release may have known the same structures by their frame numbers alone.
    frames = molecules.texts.get("frame") or Texts.of(f"frame_{i}" for i in range(len(molecules)))
    renamed = replace(molecules, texts=molecules.texts | {"id": frames}, known_fingerprint=None)
    if renamed.fingerprint == old.population.fingerprint:
        return renamed
    name = molecules.source.dataset if molecules.source else "given"
    causes = "It has changed" + ", or the release that selected from it misread it" * (
        old.design.molecules.origins is None
    )
    raise InputError(
        f"the data set {name} is now read as other molecules than were selected from: "
        f"{_difference(old, molecules)}. {causes}. The selection and its results are left as they "
        "are; give the original with --dataset, or select anew into another folder"
    )


def _difference(old: Record, molecules: Molecules) -> str:
    if len(molecules) != old.population.size:
        return f"{len(molecules):,} structures instead of {old.population.size:,}"
    now = molecules.take(old.design.indices)
    for row, name in enumerate(old.design.molecules.ids):
        before, after = (
            f"{each.formulas[row]} with charge and multiplicity {each.structures.molecule(row)[2:]}"
            for each in (old.design.molecules, now)
        )
        if before != after:
            return f"{name} was {before}, and is {after}"
    return "their ids, coordinates or charges differ"


def inputs_of(molecules: Molecules, settings: Settings, features: Any) -> dict[str, str]:
    """A hash of the features and of each column that selection sees."""
    columns = {
        f"the column {name}": molecules.labels[name][:] for name in _seen(molecules, settings)
    }
    if features is not None:
        columns["the features"] = read_user_features(features, molecules)
    return {
        name: hashlib.sha256(np.asarray(values, np.float32).tobytes()).hexdigest()[:32]
        for name, values in columns.items()
    }


def _seen(molecules: Molecules, settings: Settings) -> list[str]:
    wanted = [*filter(None, (settings.weight_column, *settings.proxies))]
    if settings.temperature is not None:
        wanted += filter(None, boltzmann_columns(molecules, settings.energy))
    return list(filter(None, (match_property(name, molecules.labels) for name in wanted)))


def check_inputs(old: Record, inputs: dict[str, str], molecules: Molecules) -> None:
    changed = [name for name, key in old.inputs.items() if inputs.get(name, key) != key]
    if not old.inputs:  # version 1 kept the selected molecules' values, and the means
        for name in set(_seen(molecules, old.settings)) & set(old.population.true_means):
            now = molecules.labels[name][:]
            weight = match_property(old.settings.weight_column or "", molecules.labels)
            mean = np.average(now, weights=molecules.labels[weight][:] if weight else None)
            if not np.isclose(
                mean, old.population.true_means[name], 1e-9, 1e-12 * np.abs(now).max()
            ):
                changed.append(f"the column {name}")
    if changed:
        raise InputError(
            f"{' and '.join(changed)} changed since the selection was made, so its weights and the "
            "new ones would be for different things; restore the old values, or select anew with "
            "--include and --force, which keeps the results"
        )
