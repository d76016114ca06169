"""Results that are stored with their structures: extended XYZ, ASE trajectories and databases.

A frame belongs to the selected structure with its id, or else to the one with its geometry. Other
frames are skipped, so the file may hold the whole data set.
"""

import re
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..columns.names import FORCE_UNIT, FORCES
from ..errors import Caution, InputError
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import Array
from ..support.progress import announce
from ..tables.levels import may_state_level
from ..tables.table import is_id_heading, normalize_heading
from .alignment import Alignment, align
from .structure_check import SAME_GEOMETRY

if TYPE_CHECKING:
    import pandas as pd
    from ase import Atoms

STRUCTURE_FILE = re.compile(r"(?i)\.((ext)?xyz(\.(gz|bz2|xz))?|traj|db)$")
SAME_FRAME = 2e-3
"""In angstrom: more than rounding to three decimals moves an atom, and less than an MD step."""
STATE_KEYS = ("charge", "multiplicity")
OTHER_STRUCTURAL_KEYS = ("spin", "numbers", "positions", "momenta", "masses", "tags", "move_mask")


class _Match(NamedTuple):
    """A frame of the file that belongs to a selected structure."""

    row: int
    frame: "Atoms"
    alignment: Alignment | None
    """None if it has the structure's id, and another geometry."""
    distance: float
    """Zero for a match by id, and else the largest distance between two matched atoms."""


def holds_structures(path: Path) -> bool:
    return bool(STRUCTURE_FILE.search(path.name)) and not path.is_dir()


def read_structure_results(
    path: Path, molecules: Molecules, index: IdIndex
) -> tuple["pd.DataFrame", list[Caution]]:
    """Return a table by id, in which a per-atom result has an array in each cell."""
    import pandas as pd

    matcher, units = _Matcher(path, molecules, index), dict[str, str]()
    found: dict[tuple[int, str], list[_Match]] = {}
    for number, frame in enumerate(_frames(path, units), start=1):
        level = str([value for key, value in frame.info.items() if may_state_level(key)])
        for match in matcher.matches(frame, number):
            found.setdefault((match.row, level), []).append(match)
    if not found:
        raise InputError(
            f"no structure in {path} has the id or the geometry of a selected one; compute the "
            "structures in the selection's molecules.extxyz, and keep their ids"
        )
    matches = []
    for candidates in found.values():  # Equally good ones are all kept, and must then agree.
        least = min(each.distance for each in candidates)
        matches += [each for each in candidates if each.distance == least]
    table = pd.DataFrame(map(_cells, matches), [index.ids[each.row] for each in matches])
    cautions = _with_references_as_results(table, path)
    if moved := tuple(index.ids[each.row] for each in matches if each.alignment is None):
        message = (
            f"{path} has another geometry under this id. Its numbers are used, as for an "
            "optimization, and its forces are not"
        )
        cautions.append(Caution("other_geometry", message, moved))
    table.attrs["units"] = _usual_units(list(table.columns), units, path) | units
    return table, cautions


def _frames(path: Path, units: dict[str, str]) -> Iterator["Atoms"]:
    """Read the frames, with all results in `info` and `arrays`. A database adds to `units`."""
    from ase.db import connect
    from ase.io import iread

    def from_database() -> Iterator["Atoms"]:
        database = connect(str(path), type="db")
        for row in database.select():
            frame = row.toatoms()
            frame.info = {**row.data, **row.key_value_pairs}
            if row.get("calculator", "unknown") != "unknown":
                frame.info["calculator"] = row.calculator
            yield frame
        units.update(database.metadata.get("_property_unit_dict", {}))

    path.stat()  # ASE would create a missing database.
    count, is_database = 0, path.suffix.lower() == ".db"
    try:
        for frame in from_database() if is_database else iread(path, do_not_split_by_at_sign=True):
            frame.info |= getattr(frame.calc, "results", {})
            count += 1
            yield frame
    except Exception as error:  # ASE's readers raise exceptions of every type.
        raise InputError(
            f"{path}, structure {count + 1}: ASE cannot read it ({type(error).__name__}: {error}); "
            "check the file, or give the values in a table"
        ) from error


class _Matcher:
    """Finds the selected structures that a frame belongs to."""

    def __init__(self, path: Path, molecules: Molecules, index: IdIndex) -> None:
        self.path, self.index, self.structures = path, index, list(molecules)
        self.signatures = np.array(list(map(_signature, self.structures)))

    def matches(self, frame: "Atoms", number: int) -> list[_Match]:
        names = (str(value) for key, value in frame.info.items() if is_id_heading(key))
        row = next((row for row in map(self.index.find, names) if row is not None), None)
        if row is None:
            return self._by_geometry(frame)
        atoms = self.structures[row]
        if np.array_equal(np.sort(frame.numbers), np.sort(atoms.numbers)):
            alignment = align(frame, atoms, SAME_GEOMETRY)
            if _has_state_of(frame, atoms) and (alignment or not self._by_geometry(frame)):
                return [_Match(row, frame, alignment, 0.0)]
        raise InputError(
            f"{self.path}, structure {number}: it has the id {self.index.ids[row]}, but the "
            "formula, charge, spin or geometry of another structure; correct the ids, or remove "
            "them so that the structures are matched by their geometries"
        )

    def _by_geometry(self, frame: "Atoms") -> list[_Match]:
        is_near = (np.abs(self.signatures - _signature(frame)) < 4 * SAME_FRAME).all(axis=1)
        matches = []
        for row in np.flatnonzero(is_near).tolist():
            atoms = self.structures[row]
            if _has_state_of(frame, atoms) and (alignment := align(frame, atoms, SAME_FRAME)):
                matches.append(_Match(row, frame, alignment, alignment.deviation + 1e-12))
        return matches


def _signature(atoms: "Atoms") -> list[float]:
    """A few numbers that turning, shifting and reordering leave alone, to rule out most frames."""
    if atoms.pbc.any():  # The structure factors of the three reciprocal lattice vectors.
        waves = np.exp(2j * np.pi * atoms.get_scaled_positions(wrap=False))
        return [atoms.numbers.sum(), *np.sort(np.abs(waves.mean(axis=0)) * atoms.pbc)]
    radii = np.linalg.norm(atoms.positions - atoms.positions.mean(axis=0), axis=1)
    return [atoms.numbers.sum(), radii.min(), radii.mean(), radii.max()]


def _has_state_of(frame: "Atoms", atoms: "Atoms") -> bool:
    """Whether the frame's charge and multiplicity, as far as it states them, are these atoms'."""
    stated = {key: frame.info[key] for key in STATE_KEYS if isinstance(frame.info.get(key), Real)}
    return all(round(value) == atoms.info[key] for key, value in stated.items())


def _cells(match: _Match) -> dict[str, float | str | Array]:
    """A frame's numbers and texts, and its per-atom results in the selected structure's order."""
    frame, cells = match.frame, dict[str, float | str | Array]()
    shapes = (len(frame),), (len(frame), 3)
    for key, value in (frame.info | frame.arrays).items():
        is_structural = key in (*STATE_KEYS, *OTHER_STRUCTURAL_KEYS) or key.startswith("initial_")
        if is_structural or is_id_heading(key):
            continue
        array = np.asarray(value)
        is_per_atom = key in frame.arrays or key.lower().endswith((FORCES, "charges", "magmoms"))
        if not is_per_atom and array.size == 1 and array.dtype.kind in "fiuU":
            cells[key] = array.item()
        elif key == "dipole" and array.shape == (3,):
            cells[key] = float(np.linalg.norm(array))
        elif is_per_atom and array.dtype.kind == "f" and array.shape in shapes and match.alignment:
            cells[key] = match.alignment.applied(array)
    return cells


def _with_references_as_results(table: "pd.DataFrame", path: Path) -> list[Caution]:
    """Let `energy` and `forces` mean MACE's REF_energy and REF_forces, or the older `force`."""
    cautions = []
    for name, others in (("energy", ["ref_energy"]), (FORCES, ["ref_forces", "force"])):
        for heading in [each for each in table.columns if each.lower() in others]:
            if name not in table:
                table[name] = table[heading]
            else:
                message = f"{path} has both {name} and {heading}; each is used under its own name"
                cautions.append(Caution("partly_read", message))
    return cautions


def _usual_units(headings: list[str], stated: dict[str, str], path: Path) -> dict[str, str]:
    """ASE's units, for the energies and forces whose unit the file does not state."""
    units, present = {}, set(map(normalize_heading, headings))
    for heading in headings:
        found = re.search(r"(?:^|_)(?:(energy)|forces?)$", heading.lower())
        name = normalize_heading(heading)
        unit_keys = {f"{name}_unit", f"{name}_units", "unit", "units"}
        if found and heading not in stated and present.isdisjoint(unit_keys):
            units[heading] = "eV" if found[1] else FORCE_UNIT
    if units:
        announce(f"{path}: energies are taken to be in eV and forces in {FORCE_UNIT}, as in ASE")
    return units
