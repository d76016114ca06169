"""The folder of a `run`, which is repeated from its start and reuses the results that are there."""

import re
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..errors import InputError
from ..loading.load import split_frames
from ..molecules.collection import Molecules
from ..runtime.progress import announce
from ..sampling.settings import Settings
from .storage import folder as storage
from .storage.layout import STATE
from .storage.previous import adopt_cached_runs
from .storage.record import Record


def folder_for(dataset: Molecules, settings: Settings) -> Path:
    """Name a folder in the working directory, for a run with a calculator that was given none."""
    name = split_frames(dataset.source.dataset)[0].name if dataset.source else ""
    stem = re.sub(r"[^\w-]+", "_", name.partition(".")[0]).strip("-") or "molecules"
    folders = (Path(f"{stem}-study" + (f"-{number}" if number > 1 else "")) for number in count(1))
    folder = next(
        each for each in folders if not each.exists() or is_repeat(each, dataset, settings)
    )
    announce(f"Keeping the selection and its results in {folder}")
    return folder


def is_repeat(folder: Path, dataset: Molecules, settings: Settings) -> bool:
    """Whether the folder holds an earlier run on this data set, so that it needs no --force."""
    with suppress(InputError):
        stored = storage.read(folder)
        before, now = stored.population.source, dataset.source
        is_same_file = before is not None and now is not None and before.dataset == now.dataset
        if is_same_file or stored.population.fingerprint == dataset.fingerprint:
            return stored.run_units is not None or stored.settings == settings
    return False


def save_stage(record: Record, folder: Path, overwrite: bool) -> None:
    """Save one stage of a run, unless the folder has a later stage of the same selection."""
    if not (folder / STATE).exists():
        storage.save(record, folder, overwrite)
        adopt_cached_runs(record, folder)
    elif overwrite or not _holds_later_stage(folder, record):
        storage.save(record, folder, overwrite=True)


def _holds_later_stage(folder: Path, record: Record) -> bool:
    stored = storage.read(folder)
    return len(stored.design.indices) > len(record.design.indices) and stored.continues(record)
