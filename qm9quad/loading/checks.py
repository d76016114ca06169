"""The questions that a data set raises as a whole, once it has been read and labelled."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, listing
from ..molecules.collection import Molecules
from ..molecules.elements import IS_METAL
from ..molecules.read_options import ReadOptions
from ..tables.levels import LEVEL_MARK
from .charges import Origin
from .embedding import note_on_force_fields
from .records import ParentChange

if TYPE_CHECKING:
    import ase

MOST_NOTES = 12
PARENT_CHANGES = {
    ParentChange.STRIPPED: "removed the counter-ions or solvents of",
    ParentChange.NEUTRALIZED: "neutralized",
    ParentChange.UNDECIDED: "could not decide, and kept the largest organic part of",
}
VACUUM = 4.0
"""In angstrom. An empty slab this thick separates a structure from its periodic images."""


def check_states(molecules: Molecules, name: str, options: ReadOptions) -> None:
    """Refuse molecules that may be ions or radicals, and an option that changes nothing."""
    if molecules.origins is None:
        return
    structures = molecules.structures
    is_unstated = (molecules.origins > Origin.OPTION).all(axis=1)
    odd = np.flatnonzero(is_unstated & (structures.multiplicities > 1))
    # A bare metal cluster is as likely to have an odd number of electrons as an even one.
    odd = odd[(part := structures.take(odd)).sums(~IS_METAL[part.numbers]) > 0]
    if len(odd):
        more = f" and {len(odd) - 5:,} more" if len(odd) > 5 else ""
        raise InputError(
            f"{name}: {len(odd):,} structure(s) have an odd number of electrons, and state no "
            f"charge or spin: {listing(molecules.ids_at(odd[:5]))}{more}. Give their --charge, "
            "which is 0 for radicals; if the charges differ, list them in the table of --labels"
        )
    values = {"charge": structures.charges, "multiplicity": structures.multiplicities}
    for option, origins in zip(values, molecules.origins.T, strict=True):
        given = getattr(options, option)
        is_unused = given is not None and given not in values[option]
        if is_unused and (origins < Origin.OPTION).all() and not options.atoms:
            raise InputError(
                f"{name}: every structure has its {option} from {Origin(origins[0])}, and none has "
                f"{given}; leave out --{option}, or correct the file"
            )


def warnings_about(molecules: Molecules, name: str, options: ReadOptions) -> Iterator[str]:
    """What was left out of a data set, and the doubts about it that nothing could settle."""
    yield from molecules.notes[:MOST_NOTES]
    if len(molecules.notes) > MOST_NOTES:
        yield f"{name}: {len(molecules.notes) - MOST_NOTES:,} more remarks like these"
    divided = labels_at_several_levels(molecules)
    if divided:
        yield (
            f"{name} has {listing(divided)} at several levels of theory, which are never averaged "
            "together; --level-of-theory chooses one"
        )
    for fault in dict.fromkeys(x for key, x in molecules.spoiled.items() if key not in divided):
        yield f"{fault}. Until then that column gives no estimate"
    if molecules.skipped:
        faults = "\n  ".join(molecules.skipped)
        yield f"skipped {len(molecules.skipped):,} bad record(s):\n  {faults}"
    if options.parent and "parent" in molecules.categories:
        changes = np.array(molecules.categories["parent"].tolist())
        for change, done in PARENT_CHANGES.items():
            if len(rows := np.flatnonzero(changes == change)):
                ids = listing(molecules.ids_at(rows), 20)
                yield f"{name}: --parent {done} {len(rows):,} molecule(s): {ids}"
    if note := note_on_force_fields(molecules):
        yield f"{name}: {note}"
    if molecules.is_periodic and _is_boxed(molecules.take(np.arange(1))[0]):
        yield (
            f"{name} is read as periodic, but looks like molecules in boxes; if so, add "
            "--ignore-cell"
        )


def labels_at_several_levels(molecules: Molecules) -> list[str]:
    """The labels that have no values themselves, but one label for each level of theory."""
    stems = {name.partition(LEVEL_MARK)[0] for name in molecules.labels if LEVEL_MARK in name}
    return [name for name in molecules.spoiled if name in stems]


def _is_boxed(atoms: "ase.Atoms") -> bool:
    """Whether vacuum separates the structure from its images in every periodic direction."""
    fractional = np.sort(atoms.get_scaled_positions(), axis=0)
    gaps = np.diff(fractional, axis=0, append=fractional[:1] + 1).max(axis=0)
    return bool((gaps > VACUUM * atoms.cell.complete().reciprocal().lengths())[atoms.pbc].all())
