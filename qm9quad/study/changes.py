"""Bringing a stored selection up to date with the files that it was made from."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import Caution, InputError, listing
from ..molecules.collection import Molecules
from ..molecules.structures import SAME_DISTANCE
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.masses import masses_for
from .build import weighted_again
from .dataset import changed_columns, files_have_changed, read_again, verified
from .storage.population import label_means
from .study import Study


def up_to_date(study: Study, workers: int | None) -> Study:
    """The study with today's labels, and with weights for them. Nothing is written.

    If the data set now holds other structures, the study stays as it was made, without its labels.
    """
    record, inputs, resources = study.record, study.inputs, Resources.of(workers)
    if (found := _read_if_changed(study, resources)) is None:
        return study
    if isinstance(found, str):
        return _without_labels(study, found)
    inputs = replace(inputs, dataset=found, is_from_files=True)
    if changed := changed_columns(record, found):
        announce(
            f"The weights are solved again, since {listing(changed)} changed. Those in "
            "selection.csv are out of date"
        )
        record = replace(record, design=replace(record.design, ensemble=None))
        temperature = record.settings.temperature
        record = weighted_again(record, temperature, inputs.with_features(record), resources)
    else:
        masses = masses_for(found, record.settings)
        masses = np.ones(len(found)) if masses is None else masses
        means = label_means(found, masses / masses.sum())
        stored, current = record.design.molecules, found.take(record.design.indices)
        molecules = stored.annotated(
            labels=current.labels,
            units=current.units,
            spoiled=current.spoiled,
            categories=current.categories,
        )
        record = replace(
            record, design=replace(record.design, molecules=molecules, true_means=means)
        )
    return Study(record, study.folder, inputs)


def refuse_corrected_states(study: Study) -> None:
    """Refuse to compute structures whose charges or spins have been corrected since."""
    _read_if_changed(study, Resources.of())


def _read_if_changed(study: Study, resources: Resources) -> Molecules | str | None:
    """The data set if its files have changed, or else why it is no longer the selection's."""
    record, inputs = study.record, study.inputs
    if isinstance(inputs.dataset, Molecules) and not inputs.is_from_files:
        return None
    path = inputs.dataset if isinstance(inputs.dataset, str | os.PathLike) else None
    if not files_have_changed(record, path, study.folder):
        return None
    try:
        molecules = read_again(record, path, resources)
    except InputError as error:
        return f"the data set can no longer be read: {error}"
    _refuse_other_states(record.design.molecules, molecules, study.folder)
    try:
        return verified(record, molecules)
    except InputError as error:
        return str(error)


def _refuse_other_states(selected: Molecules, current: Molecules, folder: Path | None) -> None:
    rows, corrected = {name: row for row, name in enumerate(current.ids)}, []
    for place, name in enumerate(selected.ids):
        if name in rows:
            numbers, positions, *state = selected.structures.molecule(place)
            now, at, *state_now = current.structures.molecule(rows[name])
            is_same = np.array_equal(numbers, now) and positions.shape == at.shape
            if is_same and state != state_now and np.allclose(positions, at, 0, SAME_DISTANCE):
                corrected.append(name)
    if corrected:
        raise InputError(
            f"the data set now gives {listing(corrected)} another charge or multiplicity than the "
            f"selection{f' in {folder}' if folder else ''} has; repeat `qm9quad select` with "
            "--force, which keeps the results of the other molecules"
        )


def _without_labels(study: Study, cause: str) -> Study:
    """The stored labels may be out of date, so any use of one is refused."""
    record = study.record
    molecules = record.design.molecules
    if record.labels_digest is not None:  # Otherwise the files may only have been copied.
        unusable = {
            name: cause for name in molecules.labels if f"the column {name}" not in record.inputs
        }
        molecules = molecules.annotated(spoiled=molecules.spoiled | unusable)
    design = replace(record.design, molecules=molecules, true_means={})
    message = (
        f"the data set has changed since the selection was made. These means are still those of "
        f"the {design.size:,} structures that it had then; for today's, select with --reuse"
    )
    caution = Caution("changed_dataset", message)
    return replace(study, record=replace(record, design=design), changes=(caution,))
