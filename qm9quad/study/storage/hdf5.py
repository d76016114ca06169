"""selection.h5, in every version that was released. docs/format.md describes it."""

import json
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...inference.design import Design
from ...molecules.collection import Source
from ...molecules.store import read_molecules, reading, write_molecules, writing
from ...quadrature.arrays import serial_blas
from ...quadrature.uncertainty.error_variance import ErrorModel, KernelFamily, ReferenceSample
from ...quadrature.weights import WeightSystem
from ...sampling.settings import Settings
from .population import Population
from .record import Record

FORMAT_VERSION = 2
# Fields that the file knows by another name than the code does.
STORED_NAMES = {"certainty": "aside", "design_weights": "stands_for"}
FIELD_NAMES = {stored: name for name, stored in STORED_NAMES.items()}


def _renamed(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(key, key): value for key, value in values.items()}


def write_state(record: Record, path: Path) -> None:
    design, source = record.design, record.population.source
    system = {each.name: getattr(design.system, each.name) for each in fields(WeightSystem)}
    system = _renamed(system, STORED_NAMES)
    arrays = {"weights": design.weights, "indices": design.indices, "map": record.map}
    about: dict[str, Any] = {
        "settings": record.settings.to_json(),
        "population": asdict(record.population) | {"source": source and source.arguments()},
        "versions": record.versions,
        "inputs": record.inputs,
    }
    if design.error_model is not None and design.points is not None:
        del system["kernel_matrix"]  # the points give it again, in far less room
        arrays |= {"points": design.points, "covariate_columns": design.error_model.covariates}
        arrays |= {
            f"reference/{key}": each
            for key, each in _renamed(vars(design.error_model.reference), STORED_NAMES).items()
        }
        about["views"] = design.error_model.family.views
    arrays |= {
        f"system/{key}": each for key, each in system.items() if isinstance(each, np.ndarray)
    }
    about["system"] = {key: each for key, each in system.items() if f"system/{key}" not in arrays}
    with writing(path) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, fletcher32=values.size > 0)
        write_molecules(file.create_group("molecules"), [design.molecules], fletcher32=True)
        file.attrs.update({name: json.dumps(value) for name, value in about.items()})
        file.attrs.update(
            format_version=FORMAT_VERSION,
            bandwidth=record.bandwidth,
            stop_reason=record.stop_reason,
            worst_case_error=record.worst_case_error(),
            included=design.included,
        )


def read_state(path: Path) -> Record:
    if not path.is_file():
        raise InputError(f"{path} does not exist; name a folder that `qm9quad select -o` wrote")
    try:
        with reading(path) as file:
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                record = _record(file)
                return _without_false_duplicates(record) if version == 1 else record
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged ({error}); restore it, or select again with the same settings "
            "and seed, which gives the same molecules"
        ) from error
    raise InputError(f"{path} has format version {version}, from a newer qm9quad; upgrade qm9quad")


def _record(file: Any) -> Record:
    settings, population, versions, system = (
        json.loads(file.attrs[name]) for name in ("settings", "population", "versions", "system")
    )
    settings, bandwidth = Settings.from_json(settings), float(file.attrs["bandwidth"])
    source = population["source"] and Source.of(population["source"])
    population = Population(**population | {"source": source})
    system |= {name: values[:] for name, values in file["system"].items()}
    system = _renamed(system, FIELD_NAMES)
    points = error_model = None
    if "points" in file:
        points, views = file["points"][:], json.loads(file.attrs["views"])
        kernel = settings.recipe.kernel_on(max(stop for _, stop, _ in views.values()), bandwidth)
        reference = ReferenceSample(
            **_renamed({name: values[:] for name, values in file["reference"].items()}, FIELD_NAMES)
        )
        error_model = ErrorModel(
            KernelFamily(kernel, views), reference, file["covariate_columns"][:]
        )
        with serial_blas():
            system["kernel_matrix"] = kernel(points.astype(float), points.astype(float))
    design = Design(
        molecules=read_molecules(file["molecules"]),
        weights=file["weights"][:],
        indices=file["indices"][:],
        system=WeightSystem(**system | {"covariate_names": tuple(system["covariate_names"])}),
        points=points,
        error_model=error_model,
        included=int(file.attrs.get("included", 0)),
        size=population.size,
        true_means=population.true_means,
    )
    return Record(
        design=design,
        settings=settings,
        population=population,
        bandwidth=bandwidth,
        stop_reason=str(file.attrs["stop_reason"]),
        versions=versions,
        worst_case_error=partial(float, file.attrs["worst_case_error"]),
        map=file["map"][:],
        inputs=json.loads(file.attrs.get("inputs", "{}")),
    )


def _without_false_duplicates(record: Record) -> Record:
    """Version 1 gave a node the mass of all that had its descriptors, however coarse those were."""
    settings, system, size = record.settings, record.design.system, record.population.size
    if settings.features is None and settings.recipe.bonding:
        return record
    if settings.weight_column is None:
        own, squares = np.full(len(system.own_masses), 1 / size), 1 / size
    else:
        own, squares = 0 * system.own_masses, system.mass_squares
    if len(own) == size or (len(own) * 16 < size and record.stop_reason == "complete"):
        return record
    system = replace(system, own_masses=own, mass_squares=squares)
    return replace(record, design=replace(record.design, system=system))
