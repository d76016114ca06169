"""Finding the selected structure that each frame of a file of results belongs to.

A frame belongs to the structure with its id, or else to the one with its geometry. Other frames are
skipped, so the file may hold the whole data set.
"""

from collections.abc import Iterable, Iterator
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..calculations.state_change import StateChange
from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import SAME_GEOMETRY
from ..tables.levels import may_state_level
from ..tables.table import is_id_heading
from .alignment import Alignment, align

if TYPE_CHECKING:
    from ase import Atoms

SAME_FRAME = 2e-3
"""In angstrom: more than rounding to three decimals moves an atom, and less than an MD step."""


class FrameMatch(NamedTuple):
    """A frame that belongs to a selected structure."""

    row: int
    frame: "Atoms"
    alignment: Alignment | None
    """None if it has the structure's id, and another geometry."""
    distance: float
    """Zero for a match by id, and else the largest distance between two matched atoms."""
    state: StateChange
    """How the charge and the multiplicity that the frame states differ from the structure's."""


def match_frames(frames: Iterable["Atoms"], source: str, molecules: Molecules) -> list[FrameMatch]:
    """The best frames for each structure and level of theory. All have the same `state`."""
    structures, index = list(molecules), IdIndex.of(molecules)
    signatures = np.array(list(map(_signature, structures)))

    def by_geometry(frame: "Atoms") -> Iterator[FrameMatch]:
        is_near = (np.abs(signatures - _signature(frame)) < 4 * SAME_FRAME).all(axis=1)
        for row in np.flatnonzero(is_near).tolist():
            if found := align(frame, structures[row], SAME_FRAME):
                state = _state_change(frame, structures[row])
                yield FrameMatch(row, frame, found, found.deviation + 1e-12, state)

    matches = list[FrameMatch]()
    for number, frame in enumerate(frames, start=1):
        names = (str(value) for key, value in frame.info.items() if is_id_heading(key))
        if (row := next((row for row in map(index.find, names) if row is not None), None)) is None:
            matches += by_geometry(frame)
            continue
        found = align(frame, atoms := structures[row], SAME_GEOMETRY)
        if sorted(frame.numbers) != sorted(atoms.numbers) or (
            not found and any(by_geometry(frame))
        ):
            raise InputError(
                f"{source}, structure {number}: it has the id {index.ids[row]}, but the formula or "
                "the geometry of another structure; correct the ids, or remove them so that the "
                "structures are matched by their geometries"
            )
        matches.append(FrameMatch(row, frame, found, 0.0, _state_change(frame, atoms)))
    if not matches:
        raise InputError(
            f"no structure in {source} has the id or the geometry of a selected one; compute the "
            "structures in the selection's molecules.extxyz, and keep their ids"
        )
    if not all(each.state for each in matches):  # A data set may hold a structure and its ion.
        matches = [each for each in matches if not each.state or not each.distance]
    if other := next((each for each in matches if each.state != matches[0].state), None):
        odd = other if other.state else matches[0]
        raise InputError(
            f"{source} differs from the selection in the charge or spin of {index.ids[odd.row]} "
            f"({odd.state.suffix[2:]}), and not in that of every structure; correct the file, or "
            "keep each state in a file of its own"
        )
    rivals: dict[tuple[int, str], list[FrameMatch]] = {}
    for match in matches:
        level = str([value for key, value in match.frame.info.items() if may_state_level(key)])
        rivals.setdefault((match.row, level), []).append(match)
    best = []
    for candidates in rivals.values():  # Equally good ones are all kept, and must then agree.
        least = min(each.distance for each in candidates)
        best += [each for each in candidates if each.distance == least]
    return best


def _signature(atoms: "Atoms") -> list[float]:
    """A few numbers that turning, shifting and reordering leave alone, to rule out most frames."""
    if atoms.pbc.any():  # The structure factors of the three reciprocal lattice vectors.
        waves = np.exp(2j * np.pi * atoms.get_scaled_positions(wrap=False))
        return [atoms.numbers.sum(), *np.sort(np.abs(waves.mean(axis=0)) * atoms.pbc)]
    radii = np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1)
    return [atoms.numbers.sum(), radii.min(), radii.mean(), radii.max()]


def _state_change(frame: "Atoms", atoms: "Atoms") -> StateChange:
    """What `--add-charge` and `--multiplicity` would give the state that the frame states."""
    charge, multiplicity = (frame.info.get(key) for key in ("charge", "multiplicity"))
    is_stated = isinstance(charge, Real) and np.isfinite(float(charge))
    change = StateChange(round(frame.info["charge"]) - atoms.info["charge"] if is_stated else 0)
    if isinstance(multiplicity, Real) and multiplicity != change.state_of(atoms)[1]:
        return StateChange(change.added_charge, round(frame.info["multiplicity"]))
    return change
