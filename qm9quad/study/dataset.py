"""Finding a selection's data set again, and verifying that it has not changed."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..descriptors.user_features import read_user_features
from ..errors import InputError, listing
from ..expressions.resolver import Resolver
from ..inference.full_dataset import DatasetUnavailable
from ..loading.load import files_of, load_again, split_frames
from ..molecules.collection import NAMED_DATASETS, DatasetSource, Molecules
from ..molecules.structures import Array, blocks
from ..runtime.files import PathLike
from ..runtime.resources import Resources
from ..sampling.boltzmann import boltzmann_columns
from ..sampling.proxy_models import proxy_name
from ..sampling.settings import Settings
from .named_models import remember_named, was_named
from .storage import legacy
from .storage.layout import STATE
from .storage.record import Record

if TYPE_CHECKING:
    from .keywords import DatasetLike, FeaturesLike, Model, ProxyLike


@dataclass(frozen=True, eq=False)
class SelectionInputs:
    """The data set, features and proxies that this process holds, or that the user has pointed to.

    A selection that was just loaded from its folder has none of them.
    """

    dataset: DatasetLike | None = None
    features: FeaturesLike | None = None
    proxies: tuple[str | Model, ...] = ()
    is_from_files: bool = True
    """False once the user has passed the molecules themselves, which no file then overrides."""

    @property
    def molecules(self) -> Molecules:
        """The data set, once it has been read."""
        assert isinstance(self.dataset, Molecules)
        return self.dataset

    def model_named(self, name: str) -> str | Model:
        """The proxy model that the settings store under this name, if it may be run."""
        for proxy in self.proxies:
            if proxy_name(proxy) == name:
                return proxy
        if name.endswith(")"):
            raise DatasetUnavailable(
                f"the selection was made with the proxy {name} from Python; pass it again, "
                "unchanged, as proxy="
            )
        if ":" in name and not was_named(name):
            raise DatasetUnavailable(
                f"the selection names the proxy {name!r}, and importing it would run code that "
                "you have not named on this machine; if you trust it, give that name as --proxy "
                "(proxy= in Python)"
            )
        return name

    def updated(
        self,
        settings: Settings,
        dataset: DatasetLike | None,
        features: FeaturesLike | None = None,
        proxy: ProxyLike | None = (),
    ) -> SelectionInputs:
        """Add what the user has passed, which must be inputs that the settings use."""
        if features is not None and settings.features is None:
            raise InputError(
                "the selection was not made with your own features; leave out --features, or "
                "select anew"
            )
        proxies = as_proxies(proxy)
        names = [each for each in proxies if isinstance(each, str)]
        unused = [name for name in map(proxy_name, proxies) if name not in settings.proxies]
        if unused:
            raise InputError(
                f"the selection was not made with the proxy {listing(unused)}, but with "
                f"{listing(settings.proxies) or 'none'}; pass the same one, unchanged, or select "
                "anew"
            )
        remember_named(names)
        return SelectionInputs(
            self.dataset if dataset is None else dataset,
            self.features if features is None else features,
            (*self.proxies, *proxies),
            self.is_from_files if dataset is None else not isinstance(dataset, Molecules),
        )

    def with_features(self, record: Record) -> SelectionInputs:
        """Add the file of the user's own features, if the selection was made from one."""
        if self.features is None and record.settings.features == "":
            raise DatasetUnavailable(
                "the selection was made with an array of features; pass it again as --features"
            )
        return (
            self if self.features is not None else replace(self, features=record.settings.features)
        )

    def located(self, record: Record, resources: Resources) -> SelectionInputs:
        """Read everything that the selection was made from, and check that it is the same."""
        inputs = self.with_features(record)
        molecules = verified(record, read_again(record, self.dataset, resources))
        if changed := changed_columns(record, molecules, inputs.features):
            raise InputError(
                f"{' and '.join(changed)} changed since the selection was made, so the old weights "
                "and new ones would not belong together; restore the old values, or select anew "
                "with --include and --force, which keeps the results"
            )
        return replace(inputs, dataset=molecules)


def as_proxies(given: ProxyLike | None) -> list[str | Model]:
    """Make a list of one proxy, several or none."""
    if given is None:
        return []
    if isinstance(given, str) or callable(given) or hasattr(given, "get_potential_energy"):
        return [given]
    return list(given)


def features_setting(features: FeaturesLike | None) -> str | None:
    """Give what the settings store of the user's features: their path, or "" for an array."""
    if isinstance(features, str | os.PathLike):
        return str(Path(features).absolute())
    return None if features is None else ""


def read_again(record: Record, dataset: DatasetLike | None, resources: Resources) -> Molecules:
    """Read the data set from where the user says it is, or else from where it was."""
    if isinstance(dataset, Molecules):
        return dataset
    return load_again(_source_now(record, dataset), resources, record.population.fingerprint)


def _source_now(record: Record, dataset: DatasetLike | None) -> DatasetSource:
    """A table or topology that is gone from its place is looked for beside the data set."""
    source = record.population.source
    if source is None and dataset is None:
        raise DatasetUnavailable(
            "the selection was made from molecules in memory; pass them again as --dataset"
        )
    if source is None or not isinstance(dataset, str | os.PathLike | None):
        return DatasetSource.of((source.arguments() if source else {}) | {"dataset": dataset})
    if dataset is not None:
        path, frames = split_frames(dataset)
        source = replace(source, dataset=f"{path}{frames or split_frames(source.dataset)[1]}")
    home = split_frames(source.dataset)[0]

    def found(path: str) -> str:
        for place in (Path(path), home.with_name(Path(path).name)):
            if place.exists():
                return str(place.absolute())
        remedy = (
            "say where it is now with --dataset"
            if Path(path) == home
            else "put it back, or beside the data set"
        )
        raise DatasetUnavailable(f"{path} is gone; {remedy}")

    return source.with_paths(found)


def verified(record: Record, molecules: Molecules) -> Molecules:
    """Return the molecules that were selected from, in their order of then, or else explain."""
    if molecules.fingerprint == record.population.fingerprint:
        return molecules
    if (ranks := record.id_ranks) is not None and len(ranks) == len(molecules):
        reordered = molecules.keeping(_order_by_id(molecules)[ranks])
        if reordered.fingerprint == record.population.fingerprint:
            return reordered.annotated(source=molecules.source)
    renamed = legacy.with_frame_ids(molecules)
    if renamed.fingerprint == record.population.fingerprint:
        return renamed
    if (rounded := legacy.with_earlier_rounding(record, molecules)) is not None:
        return rounded
    name = molecules.source.dataset if molecules.source else "given"
    cause = "It has changed"
    if legacy.is_from_an_earlier_release(record):
        cause += ", or the release that selected from it misread it"
    raise InputError(
        f"the data set {name} is now read as other molecules than were selected from: "
        f"{_first_difference(record, molecules)}. {cause}. The selection and its results are left "
        "as they are; give the original with --dataset, or select anew with --reuse DIR, which "
        "keeps what still applies"
    )


def id_ranks(molecules: Molecules) -> Array | None:
    """What restores the order of a file whose rows are later sorted. Frames must keep theirs."""
    source = molecules.source
    if source is None or source.dataset in NAMED_DATASETS or molecules.timeline is not None:
        return None
    return np.argsort(_order_by_id(molecules)).astype(np.uint32)


def _order_by_id(molecules: Molecules) -> Array:
    """The rows, sorted by a hash of the id, which takes far less memory than the ids do."""
    ids = (name for rows in blocks(len(molecules)) for name in molecules.ids_at(rows))
    return np.argsort(np.fromiter((hashlib.sha256(x.encode()).digest() for x in ids), "S8"))


def _first_difference(record: Record, molecules: Molecules) -> str:
    if len(molecules) != record.population.size:
        return f"{len(molecules):,} structures instead of {record.population.size:,}"
    stored, current = record.design.molecules, molecules.take(record.design.indices)
    for row, name in enumerate(stored.ids):
        if name != current.ids[row]:
            return f"{current.ids[row]} stands where {name} stood"
        before, after = (
            f"{each.formulas[row]} with charge and multiplicity {each.structures.molecule(row)[2:]}"
            for each in (stored, current)
        )
        if before != after:
            return f"{name} was {before}, and is {after}"
    return "their ids, coordinates, cells or charges differ"


def column_hashes(
    molecules: Molecules, settings: Settings, features: FeaturesLike | None
) -> dict[str, str]:
    """Hash the user's features, and each column of the data set that influences the selection."""
    columns = {
        f"the column {name}": molecules.labels[name][:]
        for name in _columns_used(molecules, settings)
    }
    if features is not None:
        columns["the features"] = read_user_features(features, molecules)
    return {
        name: hashlib.sha256(np.asarray(values, np.float32).tobytes()).hexdigest()[:32]
        for name, values in columns.items()
    }


def _columns_used(molecules: Molecules, settings: Settings) -> list[str]:
    wanted = [settings.weight_column, settings.bias, *settings.proxies]
    if settings.temperature is not None:
        wanted += boltzmann_columns(molecules, settings)
    return Resolver(molecules).labels_named(name for name in wanted if name)


def changed_columns(
    record: Record, molecules: Molecules, features: FeaturesLike | None = None
) -> list[str]:
    """Name those of the inputs to the weights that are new, gone or different."""
    if record.selected_in_version == 1:
        used = _columns_used(molecules, record.settings)
        return [f"the column {name}" for name in legacy.changed_columns(record, molecules, used)]
    before, now = record.inputs, column_hashes(molecules, record.settings, features)
    names = [name for name in before | now if features is not None or name != "the features"]
    return [name for name in names if before.get(name) != now.get(name)]


def _files_of(source: DatasetSource) -> list[Path]:
    """The files of a data set, without the selections that are kept inside its folder."""
    selections = {state.parent for state in split_frames(source.dataset)[0].rglob(STATE)}
    return [file for file in files_of(source) if selections.isdisjoint(file.parents)]


def files_digest(source: DatasetSource | None) -> str:
    """Hash the files of a data set and its labels. It is empty if there are none to read."""
    try:
        files, total = _files_of(source) if source else [], hashlib.sha256()
        for file in files:
            with file.open("rb") as stream:
                total.update(hashlib.file_digest(stream, "sha256").digest())
    except (OSError, InputError):
        return ""
    return total.hexdigest()[:32] if files else ""


def files_have_changed(record: Record, dataset: PathLike | None, folder: Path | None) -> bool:
    """Whether the data set's files have been edited since the selection. Missing ones have not."""
    try:
        source = _source_now(record, dataset)
    except DatasetUnavailable:
        return False
    if record.labels_digest is None:
        return folder is not None and legacy.any_newer(_files_of(source), folder / STATE)
    return bool(record.labels_digest) and files_digest(source) not in ("", record.labels_digest)
