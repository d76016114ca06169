"""Preparing a stored selection for another Boltzmann mean than the one that it was made for."""

from dataclasses import replace

from ..errors import InputError
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.boltzmann import check_is_whole
from ..sampling.settings import Settings
from .build import ensemble_of, record_at
from .dataset import SelectionInputs
from .storage.record import Record


def changed_settings(
    settings: Settings, temperature: float | None, reweight_by: str | None
) -> Settings:
    """Replace those that are given, and check them as for a new selection."""
    wanted = replace(
        settings,
        temperature=settings.temperature if temperature is None else temperature,
        reweight_by=settings.reweight_by if reweight_by is None else reweight_by,
    )
    if wanted.temperature is None:
        raise InputError("populations are those of a Boltzmann mean; give a temperature")
    return wanted


def prepared(
    record: Record, inputs: SelectionInputs, wanted: Settings, needs_ensemble: bool = False
) -> tuple[Record, SelectionInputs]:
    """Give the record the weights or the ensemble that it lacks. Only that reads the data set."""
    assert wanted.temperature is not None
    needs_weights = not wanted.reweight_by and wanted.temperature != record.settings.temperature
    needs_ensemble = bool(needs_ensemble or wanted.reweight_by) and not record.design.ensemble
    resources = Resources.of()
    if needs_weights or needs_ensemble:
        inputs = inputs.located(record, resources)
        check_is_whole(inputs.molecules)
    if needs_weights:
        record = record_at(record, wanted.temperature, inputs, resources)
    if needs_ensemble:
        ensemble = ensemble_of(record, inputs, resources)
        record = replace(record, design=replace(record.design, ensemble=ensemble))
    return record, inputs


def made_reweighted(
    record: Record, inputs: SelectionInputs, temperature: float | None, reweight_by: str | None
) -> Record:
    """The record as if it had been made for these populations, so that `extend` chooses by them."""
    if not (reweight_by or record.settings.reweight_by):
        raise InputError(
            "a selection can change its temperature only with --reweight-by; add that, or select "
            "anew with --include and --force, which keeps the results"
        )
    if record.has_partial_pool:
        raise InputError(
            "--reweight-by needs the proxy of every conformer, and it was run on a pool; select "
            "anew with --reweight-by, --include and --force, which keeps the results"
        )
    wanted = changed_settings(record.settings, temperature, reweight_by)
    record = replace(prepared(record, inputs, wanted)[0], settings=wanted)
    announce(
        f"The selection is now for the populations of the computed {wanted.reweight_by} at "
        f"{wanted.temperature:g} K"
    )
    return record
