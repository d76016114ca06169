"""selection.h5, in every version that was released. docs/format.md describes it."""

import json
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...inference.design import Basis
from ...molecules.collection import Source
from ...molecules.store import read_molecules, reading, write_molecules, writing
from ...quadrature.arrays import serial_blas
from ...quadrature.uncertainty.error_variance import Family, Landscape, Reference
from ...quadrature.weights import System
from ...sampling.settings import Settings
from .population import Population
from .record import Record

FORMAT_VERSION = 2


def write_state(record: Record, path: Path) -> None:
    basis, source = record.basis, record.population.source
    system = {each.name: getattr(basis.system, each.name) for each in fields(System)}
    arrays = {"weights": basis.weights, "indices": basis.indices, "map": record.map}
    about: dict[str, Any] = {
        "settings": record.settings.to_json(),
        "population": asdict(record.population) | {"source": source and source.arguments()},
        "versions": record.versions,
        "inputs": record.inputs,
    }
    if basis.landscape is not None and basis.points is not None:
        del system["kernel_matrix"]  # the points give it again, in far less room
        arrays |= {"points": basis.points, "covariate_columns": basis.landscape.covariates}
        arrays |= {
            f"reference/{key}": each for key, each in vars(basis.landscape.reference).items()
        }
        about["views"] = basis.landscape.family.views
    arrays |= {
        f"system/{key}": each for key, each in system.items() if isinstance(each, np.ndarray)
    }
    about["system"] = {key: each for key, each in system.items() if f"system/{key}" not in arrays}
    with writing(path) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, fletcher32=values.size > 0)
        write_molecules(file.create_group("molecules"), [basis.molecules], fletcher32=True)
        file.attrs.update({name: json.dumps(value) for name, value in about.items()})
        file.attrs.update(
            format_version=FORMAT_VERSION,
            bandwidth=record.bandwidth,
            stop_reason=record.stop_reason,
            worst_case_error=record.worst_case_error(),
            included=basis.included,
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
    points = landscape = None
    if "points" in file:
        points, views = file["points"][:], json.loads(file.attrs["views"])
        kernel = settings.recipe.kernel_on(max(stop for _, stop, _ in views.values()), bandwidth)
        reference = Reference(**{name: values[:] for name, values in file["reference"].items()})
        landscape = Landscape(Family(kernel, views), reference, file["covariate_columns"][:])
        with serial_blas():
            system["kernel_matrix"] = kernel(points.astype(float), points.astype(float))
    basis = Basis(
        molecules=read_molecules(file["molecules"]),
        weights=file["weights"][:],
        indices=file["indices"][:],
        system=System(**system | {"covariate_names": tuple(system["covariate_names"])}),
        points=points,
        landscape=landscape,
        included=int(file.attrs.get("included", 0)),
        size=population.size,
        true_means=population.true_means,
    )
    return Record(
        basis=basis,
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
    settings, system, size = record.settings, record.basis.system, record.population.size
    if settings.features is None and settings.recipe.bonding:
        return record
    if settings.weight_column is None:
        own, squares = np.full(len(system.own_masses), 1 / size), 1 / size
    else:
        own, squares = 0 * system.own_masses, system.mass_squares
    if len(own) == size or (len(own) * 16 < size and record.stop_reason == "complete"):
        return record
    system = replace(system, own_masses=own, mass_squares=squares)
    return replace(record, basis=replace(record.basis, system=system))
