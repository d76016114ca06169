"""What `proxy.X` and `dataset.X` mean for the selected molecules, beyond the stored labels."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..calculations.local.calculators import CalculatorLike
from ..calculations.local.outcome import FEATURE_PREFIX
from ..calculations.local.xtb import ELECTRONIC_PREFIX
from ..calculations.options import CalculationOptions
from ..errors import InputError, listing
from ..expressions.names import DATASET, FORCES, FROM_FORCES, PROXY, match_property
from ..expressions.parsing import by_prefix
from ..expressions.resolver import Resolver
from ..inference.full_dataset import DatasetUnavailable
from ..loading.load import split_frames
from ..results.from_structures import holds_structures
from ..results.gather import gather
from ..results.values import Values
from ..runtime.resources import Resources
from ..sampling.proxy_models import BUILT_IN, ModelFinder, models_among, short_name
from ..tables.table import split_unit
from .calculate import compute_results
from .storage.record import Record
from .study import Study


def with_named_sources(study: Study, values: Values, names: list[str], dataset: object) -> Values:
    """Add the proxy's and the data set's values that these names need.

    `dataset` is where the user says that the data set is now, or None.
    """
    record = study.record
    resolver = Resolver(record.design.molecules, values)
    unknown = [name for name in names if not resolver.knows(name)]
    wanted = by_prefix(unknown)
    bare = [name for name in unknown if "." not in name and _comes_from_forces(name)]
    if bare and not values.finished and not values.level_names:  # The labels stand in for results.
        stored = _from_the_data_sets_file(record, dataset, bare)
        units = {**{name: stored.units[name] for name in stored.arrays}, **values.units}
        values = replace(values, arrays=stored.arrays, units=units)
    if PROXY in wanted:
        values = values.with_named(
            PROXY, _proxy_values(record, wanted[PROXY], study.inputs.model_named)
        )
    if DATASET in wanted:
        stored = _from_the_data_sets_file(record, dataset, wanted[DATASET])
        values = values.with_named(DATASET, stored)
    elif energies := list(filter(resolver.lacks_energy_unit, names)):
        with suppress(InputError):  # Without the file, an expression that needs the unit says so.
            values = values.with_named(DATASET, _from_the_data_sets_file(record, dataset, energies))
    if models := models_among(record.settings, record.design.molecules):
        proxy = " and ".join(map(short_name, models))
        return replace(values, level_names={**values.level_names, PROXY: proxy})
    return values


def _proxy_values(record: Record, wanted: Sequence[str], find_model: ModelFinder) -> Values:
    """The proxies' values. A user's model is run again, and xTB for what the folder lacks."""
    molecules, proxies = record.design.molecules, record.settings.proxies
    if not proxies:
        raise InputError(
            f"the selection was made without --proxy, so there is no {PROXY}.{wanted[0]}; run the "
            "model with `qm9quad compute` and --name model, and write model in place of proxy"
        )
    models = models_among(record.settings, molecules)
    parts = {model: _stored(record, model) for model in models}
    for name in proxies:
        if name not in models:
            column = Resolver(molecules).require(name, "--proxy")
            columns, units = {column.name: column.values}, {column.name: column.unit}
            parts[name] = Values(molecules.ids, columns, units)
    lacking = [name for name in wanted if not _holders(parts, name)]
    for model in models:
        if lacking:
            parts[model] = _computed(record, find_model(model), wanted)
        elif model not in BUILT_IN:  # It may have been trained again. If it is gone, it has not.
            with suppress(DatasetUnavailable):
                parts[model] = _computed(record, find_model(model), wanted)
    for name in wanted:
        if len(holders := _holders(parts, name)) > 1:
            raise InputError(
                f"{PROXY}.{name} could come from {listing(map(short_name, holders))}; run one of "
                "them with `qm9quad compute` and --name NAME, and write NAME in place of proxy"
            )
    values = Values(molecules.ids)
    for part in parts.values():  # Several models may share a property that is not asked for.
        values = replace(
            values.with_cautions(*part.cautions),
            columns={**values.columns, **part.columns},
            arrays={**values.arrays, **part.arrays},
            units={**values.units, **part.units},
            failures={**values.failures, **part.failures},
        )
    return values


def _holders(parts: dict[str, Values], name: str) -> list[str]:
    """The proxies that give this property."""
    return [
        proxy
        for proxy, part in parts.items()
        if match_property(name, part.names) or (name in FROM_FORCES and FORCES in part.arrays)
    ]


def _stored(record: Record, model: str) -> Values:
    """A model's values for the selected molecules, from those of the pool."""
    ids, pool = record.design.molecules.ids, record.pool
    if pool is None or model not in pool.values:
        return Values(ids)
    place_of = {row: place for place, row in enumerate(pool.rows.tolist())}
    places = [place_of[row] for row in record.design.indices.tolist()]
    columns, units = {}, {}
    for heading, column in pool.values[model].items():
        if not heading.startswith((ELECTRONIC_PREFIX, FEATURE_PREFIX)):
            name, unit = split_unit(heading)
            columns[name], units[name] = np.asarray(column)[places], unit
    return Values(ids, columns, units)


def _computed(record: Record, model: CalculatorLike, wanted: Sequence[str]) -> Values:
    """Run a model on the selected molecules. Nothing is stored, since a proxy is cheap."""
    molecules, options = record.design.molecules, CalculationOptions(properties=tuple(wanted))
    table = compute_results(None, molecules, options, model, Resources.of())
    return gather([table], molecules).select_level()


def _from_the_data_sets_file(record: Record, dataset: object, wanted: Sequence[str]) -> Values:
    """Read what the selection does not store, such as forces, from the file of the structures."""
    molecules, source = record.design.molecules, record.population.source
    location = dataset if isinstance(dataset, str | os.PathLike) else source and source.dataset
    cause = f"the selection does not store the data set's {wanted[0]}"
    if not location or not holds_structures(path := split_frames(location)[0]):
        if not any(map(_comes_from_forces, wanted)):
            return Values(molecules.ids)
        raise InputError(
            f"{cause}, and reads them again only from an extended XYZ, .traj or .db file; give "
            "them as results instead, which in Python may be a list of ase.Atoms"
        )
    if not path.exists():
        raise InputError(f"{cause}, and {path} is gone; say where it is now with --dataset")
    values = gather([path], molecules).select_level()
    if values.geometries:
        raise InputError(
            f"{cause}, and the geometries in {path} are not the selected ones, as after "
            "--length-unit; convert the file to angstrom, and name it as results"
        )
    return values


def _comes_from_forces(name: str) -> bool:
    return name.lower().endswith((FORCES, *FROM_FORCES))
