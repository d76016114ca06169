"""Writing and reading selection.h5, whose layout docs/reference/storage.md describes."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...inference.design import Design
from ...inference.ensemble import Ensemble
from ...molecules.collection import DatasetSource
from ...molecules.store import read_molecules, reading, write_molecules, writing
from ...quadrature.arrays import serial_blas
from ...quadrature.uncertainty.error_variance import ErrorModel, KernelFamily, ReferenceSample
from ...quadrature.uncertainty.two_phase import PoolSample
from ...quadrature.weights import WeightSystem
from ...sampling.pool import Pool
from ...sampling.settings import Settings
from . import legacy
from .parent_population import parent_contents, read_parent
from .population import Population
from .record import FORMAT_VERSION, Record, RunUnits

if TYPE_CHECKING:
    import h5py

# Fields that have another name in the file than in the code.
STORED_NAMES = {"certainty": "aside", "design_weights": "stands_for"}
FIELD_NAMES = {stored: name for name, stored in STORED_NAMES.items()}
ENSEMBLE_COLUMNS = ("cheap_energies", "degeneracies", "originals", "handedness")
ENSEMBLE_FEATURES = ("views", "linear")


def write_record(record: Record, path: Path) -> None:
    """Write arrays as checksummed data sets, and all else as attributes."""
    record = _with_paths(record, partial(_relative, folder=path.parent))
    design, source = record.design, record.population.source
    system = _stored_fields(design.system)
    del system["vital_constraints"]  # It is set only where values are missing.
    arrays = {"weights": design.weights, "indices": design.indices, "map": record.map}
    as_json: dict[str, object] = {
        "settings": asdict(record.settings),
        "population": asdict(record.population) | {"source": source and source.arguments()},
        "versions": record.versions,
        "inputs": record.inputs,
        "labels_digest": record.labels_digest,
        "run_units": record.run_units and asdict(record.run_units),
    }
    if design.error_model is not None and design.points is not None:
        del system["kernel_matrix"]  # It is computed again from the points, which are far smaller.
        arrays |= {"points": design.points, "covariate_columns": design.error_model.covariates}
        for name, values in _stored_fields(design.error_model.reference).items():
            arrays[f"reference/{name}"] = values
        as_json["views"] = design.error_model.family.views
    if design.pool_sample is not None:
        for name, values in _stored_fields(design.pool_sample.thinned).items():
            arrays[f"pool_sample/{name}"] = values
    if pool := record.pool:
        as_json["pool_headings"] = {model: list(each) for model, each in pool.values.items()}
        columns = [column for each in pool.values.values() for column in each.values()]
        arrays["pool/rows"], arrays["pool/design_weights"] = pool.rows, pool.design_weights
        arrays["pool/values"] = np.array(columns)
    for name in [name for name, value in system.items() if isinstance(value, np.ndarray)]:
        arrays[f"system/{name}"] = system.pop(name)
    as_json["system"] = system
    if record.id_ranks is not None:
        arrays["id_ranks"] = record.id_ranks
    if design.ensemble is not None:
        arrays |= _ensemble_arrays(design.ensemble)
    if design.parent is not None:
        frames, as_json["parent"] = parent_contents(design.parent)
        arrays |= frames
    with writing(path) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, fletcher32=values.size > 0)
        write_molecules(file.create_group("molecules"), [design.molecules], fletcher32=True)
        file.attrs.update({name: json.dumps(value) for name, value in as_json.items()})
        file.attrs.update(
            format_version=FORMAT_VERSION,
            selected_in_version=record.selected_in_version,
            bandwidth=record.bandwidth,
            stop_reason=record.stop_reason,
            worst_case_error=record.worst_case_error(),
            included=design.included,
        )


def _ensemble_arrays(ensemble: Ensemble) -> dict[str, np.ndarray]:
    """The data sets to write, by their paths in the file."""
    arrays = {name: getattr(ensemble, name) for name in ENSEMBLE_COLUMNS}
    names = {"ids": ensemble.ids}
    for kind in ENSEMBLE_FEATURES:
        groups = getattr(ensemble, kind)
        names[kind] = list(groups)
        arrays |= {f"{kind}/{place}": each for place, each in enumerate(groups.values())}
    arrays["names"] = np.frombuffer(json.dumps(names).encode(), np.uint8)
    return {f"ensemble/{name}": each for name, each in arrays.items() if each is not None}


def read_record(path: Path) -> Record:
    """Read a file of any released version."""
    if not path.is_file():
        raise InputError(f"{path} does not exist; name a folder that `qm9quad select` wrote")
    try:
        with reading(path) as file:
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                record = legacy.migrated(_record_in(file))
                return _with_paths(
                    record, lambda each: os.path.normpath(path.resolve().parent / each)
                )
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged ({error}); restore it, or select again with the same settings "
            "and seed and with --force, which gives the same molecules and keeps their results"
        ) from error
    raise InputError(f"{path} has format version {version}, from a newer qm9quad; upgrade qm9quad")


def _with_paths(record: Record, convert: Callable[[str], str]) -> Record:
    """Paths are absolute in memory. The file has them relative, so that a project can move."""
    source, features = record.population.source, record.settings.features
    return replace(
        record,
        population=replace(record.population, source=source and source.with_paths(convert)),
        settings=replace(record.settings, features=features and convert(features)),
    )


def _relative(path: str, folder: Path) -> str:
    """The shorter way from the folder, with or without following the path's symbolic links."""
    ways = Path(path), Path(path).parent.resolve() / Path(path).name
    try:
        return min(
            (Path(os.path.relpath(way, folder.resolve())).as_posix() for way in ways), key=len
        )
    except ValueError:  # On Windows, there is no way to another drive.
        return path


def _record_in(file: h5py.File) -> Record:
    settings = Settings.from_json(legacy.completed_settings(json.loads(file.attrs["settings"])))
    stored = json.loads(file.attrs["population"])
    population = Population(
        **stored | {"source": stored["source"] and DatasetSource.of(stored["source"])}
    )
    shown = json.loads(file.attrs.get("run_units", "null"))
    return Record(
        design=_design_in(file, settings, population),
        settings=settings,
        population=population,
        bandwidth=float(file.attrs["bandwidth"]),
        stop_reason=str(file.attrs["stop_reason"]),
        versions=json.loads(file.attrs["versions"]),
        worst_case_error=partial(float, file.attrs["worst_case_error"]),
        map=file["map"][:],
        inputs=json.loads(file.attrs.get("inputs", "{}")),
        labels_digest=json.loads(file.attrs.get("labels_digest", "null")),
        pool=_pool_in(file) if "pool" in file else None,
        id_ranks=file["id_ranks"][:] if "id_ranks" in file else None,
        run_units=shown and RunUnits(tuple(shown["units"]), shown["per_atom"]),
        selected_in_version=int(
            file.attrs.get("selected_in_version", file.attrs["format_version"])
        ),
    )


def _pool_in(file: h5py.File) -> Pool:
    columns = iter(file["pool/values"][:])
    values = {
        model: {heading: next(columns) for heading in headings}
        for model, headings in json.loads(file.attrs["pool_headings"]).items()
    }
    return Pool(file["pool/rows"][:], file["pool/design_weights"][:], values)


def _design_in(file: h5py.File, settings: Settings, population: Population) -> Design:
    system = _field_values(json.loads(file.attrs["system"]) | _arrays_in(file["system"]))
    system["covariate_names"] = tuple(system["covariate_names"])
    pool = PoolSample(**_arrays_in(file["pool_sample"])) if "pool_sample" in file else None
    points = error_model = None
    if "points" in file:  # Version 1 has the kernel matrix instead.
        points, views = file["points"][:], json.loads(file.attrs["views"])
        feature_count = max(stop for _, stop, _ in views.values())
        kernel = settings.recipe.kernel_on(feature_count, float(file.attrs["bandwidth"]))
        reference = ReferenceSample(**_field_values(_arrays_in(file["reference"])))
        covariate_columns = file["covariate_columns"][:]
        of_pool = 0.0 if pool is None else pool.unit_variance
        error_model = ErrorModel(KernelFamily(kernel, views), reference, covariate_columns, of_pool)
        with serial_blas():
            system["kernel_matrix"] = kernel(points.astype(float), points.astype(float))
    return Design(
        molecules=read_molecules(file["molecules"]),
        weights=file["weights"][:],
        indices=file["indices"][:],
        system=WeightSystem(**system),
        points=points,
        error_model=error_model,
        pool_sample=pool,
        included=int(file.attrs.get("included", 0)),
        size=population.size,
        true_means=population.true_means,
        ensemble=_ensemble_in(file["ensemble"]) if "ensemble" in file else None,
        parent=read_parent(file),
    )


def _ensemble_in(group: h5py.Group) -> Ensemble:
    names = json.loads(group["names"][:].tobytes())
    stored: dict[str, Any] = {x: group[x][:] if x in group else None for x in ENSEMBLE_COLUMNS}
    for kind in ENSEMBLE_FEATURES:
        stored[kind] = {name: group[f"{kind}/{place}"][:] for place, name in enumerate(names[kind])}
    return Ensemble(ids=names["ids"], **stored)


def _stored_fields(value: WeightSystem | ReferenceSample | PoolSample) -> dict[str, Any]:
    return {
        STORED_NAMES.get(each.name, each.name): getattr(value, each.name) for each in fields(value)
    }


def _field_values(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {FIELD_NAMES.get(name, name): value for name, value in stored.items()}


def _arrays_in(group: h5py.Group) -> dict[str, np.ndarray]:
    return {name: values[:] for name, values in group.items()}
