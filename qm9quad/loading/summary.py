"""`inspect`: what is read from a data set, and where each charge, spin and id comes from."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from ..errors import InputError, QuadratureWarning, listing
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.read_options import DatasetOptions
from ..molecules.structures import Array, Crystals
from ..molecules.timeline import Evidence, Timeline
from ..runtime.signatures import public
from .charges import Origin
from .checks import labels_at_several_levels
from .load import Dataset, Labels, load

MOST_COLUMNS_LISTED = 40
EVIDENCE = {
    "stated": "",
    "correlated": ", since each structure resembles the one before it",
    "thermal": ", since the bonds vibrate, although the structures show no order in time",
}


@dataclass(frozen=True)
class AtomCounts:
    """The sizes of a data set's structures."""

    min: int
    mean: float
    max: int

    def __str__(self) -> str:
        return f"{self.min:,}" if self.min == self.max else f"{self.min:,} to {self.max:,}"


@dataclass(frozen=True)
class FramesSummary:
    """The runs of a simulation, their first and last time, and why they count as frames."""

    runs: int
    times: tuple[float, float] | None
    time_unit: str
    evidence: Evidence

    @classmethod
    def of(cls, timeline: Timeline) -> "FramesSummary":
        times = float(timeline.times.min()), float(timeline.times.max())
        runs = len(np.unique(timeline.runs))
        return cls(
            runs, times if timeline.has_times else None, timeline.time_unit, timeline.evidence
        )

    def __str__(self) -> str:
        text = f"{self.runs:,} run(s) of one system"
        if self.times:
            text += f", from {self.times[0]:g} to {self.times[1]:g} {self.time_unit}"
        return text.rstrip() + EVIDENCE[self.evidence]


@dataclass(frozen=True, repr=False)
class DatasetSummary:
    """What was read from a data set. It prints as `qm9quad inspect` does.

    Attributes
    ----------
    count : int
        The number of structures.
    atoms : AtomCounts
        The `min`, `mean` and `max` of their numbers of atoms.
    elements, charges, multiplicities : dict of str to int
        How many structures have each.
    charge_sources, multiplicity_sources : dict of str to int
        How many structures have their value from each source.
    periodic : dict of str to int
        How many structures repeat in one, two and three directions.
    embedded : dict of str to int
        How many structures were embedded in 3D and relaxed with each force field.
    frames : FramesSummary or None
        If they are frames of one system: their `runs`, `times`, `time_unit` and `evidence`.
    id_source : str
        What the ids were taken from.
    first_ids : list of str
        The first three ids.
    labels : dict of str to str
        The unit of each label, or "" if it is not known.
    text_columns : list of str
        The columns that structures can be grouped by.
    skipped : list of str
        The place and the fault of each record that `skip_bad` left out.
    notes : list of str
        The warnings that reading gave.
    """  # numpydoc ignore=PR01

    count: int
    atoms: AtomCounts
    elements: dict[str, int]
    charges: dict[str, int]
    charge_sources: dict[str, int]
    multiplicities: dict[str, int]
    multiplicity_sources: dict[str, int]
    periodic: dict[str, int]
    embedded: dict[str, int]
    frames: FramesSummary | None
    id_source: str
    first_ids: list[str]
    labels: dict[str, str]
    text_columns: list[str]
    skipped: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        labels = [f"{name} ({unit or 'no unit'})" for name, unit in self.labels.items()]
        rows = {
            "Structures": f"{self.count:,}",
            "Atoms": f"{self.atoms}, {self.atoms.mean:.1f} on average",
            "Periodic": f"in {_tally(self.periodic)} directions" if self.periodic else "no",
            "Embedded": f"with {_tally(self.embedded)}" if self.embedded else "no",
            "Elements": ", ".join(f"{name} (in {n:,})" for name, n in self.elements.items()),
            "Charges": f"{_tally(self.charges)}; from {_tally(self.charge_sources)}",
            "Multiplicities": f"{_tally(self.multiplicities)}; "
            f"from {_tally(self.multiplicity_sources)}",
            "Frames": self.frames or "no",
            "Ids": f"{', '.join(self.first_ids)}, ...; from {self.id_source}",
            "Labels": listing(labels, MOST_COLUMNS_LISTED) or "none",
            "Text columns": listing(self.text_columns, MOST_COLUMNS_LISTED) or "none",
            "Notes": "".join(f"\n- {note}" for note in self.notes) or "none",
        }
        return "\n".join(f"{name + ':':<16}{text}" for name, text in rows.items())


@public(load, keywords=DatasetOptions)
def inspect(
    dataset: Dataset = "qm9-sample",
    *,
    sample: int | None = None,
    seed: int = 0,
    labels: "Labels | None" = None,
    **options: Unpack[DatasetOptions],
) -> DatasetSummary:
    """Show what is read from a data set. Check it before you pay for calculations.

    Parameters
    ----------
    dataset : str, path, Molecules, DataFrame or list, default "qm9-sample"
        The structures, as for `load`.

    Returns
    -------
    DatasetSummary
        The sizes, elements, charges, spins, ids and labels, with the source of each.
    """
    if seed and sample is None:
        raise InputError("--seed only affects --sample here; add --sample or leave out --seed")
    with warnings.catch_warnings(record=True, action="always", category=QuadratureWarning) as seen:
        molecules = load(dataset, sample=sample, seed=seed, labels=labels, **options)
    notes = [str(each.message) for each in seen or () if each.category is QuadratureWarning]
    return replace(_summary_of(molecules), notes=notes)


def one_line_summary(molecules: Molecules) -> str:
    """What a command says after it has read its data set."""
    summary = _summary_of(molecules)
    kind = "periodic structures" if summary.periodic else "structures"
    parts = [
        f"Read {summary.count:,} {kind} of {summary.atoms} atoms ({' '.join(summary.elements)})",
        f"charge {_tally(summary.charges)}",
        f"multiplicity {_tally(summary.multiplicities)}",
        f"ids from {summary.id_source}",
    ]
    if summary.skipped:
        parts.append(f"{len(summary.skipped):,} skipped")
    return "; ".join(parts)


def _summary_of(molecules: Molecules) -> DatasetSummary:
    structures, timeline = molecules.structures, molecules.timeline
    sizes, origins = np.diff(structures.offsets), molecules.origins
    if origins is None:
        origins = np.full((len(molecules), 2), Origin.FIELD)
    divided = labels_at_several_levels(molecules)
    geometries = molecules.geometries if "geometry" in molecules.texts else []
    return DatasetSummary(
        count=len(molecules),
        atoms=AtomCounts(int(sizes.min()), float(sizes.mean()), int(sizes.max())),
        elements={SYMBOLS[z]: len(rows) for z, rows in molecules.rows_by_element.items()},
        charges=_counts(structures.charges),
        charge_sources=_counts(origins[:, 0], Origin),
        multiplicities=_counts(structures.multiplicities),
        multiplicity_sources=_counts(origins[:, 1], Origin),
        periodic=_counts(structures.periodic.sum(axis=1))
        if isinstance(structures, Crystals)
        else {},
        embedded=_counts(np.array(list(filter(None, geometries))), str),
        frames=None if timeline is None else FramesSummary.of(timeline),
        id_source=molecules.id_source or "the data set",
        first_ids=molecules.ids_at(np.arange(min(3, len(molecules)))),
        labels={
            name: molecules.units.get(name, "") for name in molecules.labels if name not in divided
        },
        text_columns=list(molecules.categories),
        skipped=list(molecules.skipped),
        notes=[],
    )


def _counts(values: Array, kind: type = int) -> dict[str, int]:
    found, counts = np.unique(values, return_counts=True)
    return {str(kind(each)): n for each, n in zip(found.tolist(), counts.tolist(), strict=True)}


def _tally(counts: Mapping[str, int]) -> str:
    """The one value that all structures share, or each value with its count."""
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{value} ({count:,})" for value, count in counts.items())
