"""Results that are stored with their structures: extended XYZ, ASE's files, and `ase.Atoms`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.geometries import bond_change
from ..calculations.result import Result
from ..errors import InputError, listing
from ..expressions.names import FORCE_UNIT, FORCES
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..runtime.progress import announce
from ..tables.table import is_id_heading, split_unit, with_unit
from ..units import factor
from .frame_matching import SAME_FRAME, FrameMatch, match_frames
from .from_tables import Found, read_frame

if TYPE_CHECKING:
    from ase import Atoms

STRUCTURE_FILE = re.compile(r"(?i)\.((ext)?xyz(\.(gz|bz2|xz))?|traj|db)$")
STRUCTURAL_KEY = re.compile(
    r"charge|multiplicity|spin|numbers|positions|momenta|masses|tags|move_mask|initial_.*"
)
UNIT_KEY = re.compile(r"(?i)(.*_)?units?")
USUAL_UNITS = {"energy": "eV", "force": FORCE_UNIT, "nmr": "ppm"}
"""By the last word of a key, without a plural s."""
SYNONYMS = {"ref_energy": "energy", "ref_forces": FORCES, "force": FORCES}
"""MACE's keys, and the one of QUIP."""

OPTIMIZED_KEY = re.compile(r"(?i)(is_)?(optimi[sz]ed|relaxed)")
RELAXED_FORCE = 0.1
"""In eV/A: the loosest usual threshold of an optimization. Thermal forces are ten times larger."""
E_ANGSTROM = "e*angstrom"

Cells = dict[str, float | str | Array]


def holds_structures(path: Path) -> bool:
    return bool(STRUCTURE_FILE.search(path.name)) and not path.is_dir()


def read_structures(
    given: "Path | Sequence[Atoms]", source: str, molecules: Molecules, default_level: str = ""
) -> Found:
    """Read the frames that belong to selected structures. Messages call them `source`."""
    import pandas as pd

    frames = _frames(given) if isinstance(given, Path) else given
    with_results = map(_with_results_in_info, frames)
    matches = match_frames(with_results, source, molecules)
    usual = USUAL_UNITS if not isinstance(given, Path) or _follows_ase(given) else {}
    ids = [molecules.ids[each.row] for each in matches]
    rows = [_cells(each, molecules[each.row], usual, source) for each in matches]
    assumed = {f"{name} in {unit}": None for _, units in rows for name, unit in units.items()}
    if assumed:
        announce(f"{source} states no units for these, so ASE's are used: {', '.join(assumed)}")
    table = pd.DataFrame([cells for cells, _ in rows], ids)
    results, _ = read_frame(table, source, molecules, default_level)

    moved = {key: each.frame for key, each in zip(ids, matches, strict=True) if not each.alignment}
    if moved and not all(each.calculation.is_relaxed for each in results):
        _check_optimized({molecules.ids[each.row]: each.frame for each in matches}, source)
    changes = {
        molecules.ids[each.row]: bond_change(molecules[each.row], each.frame)
        for each in matches
        if not each.alignment and np.array_equal(each.frame.numbers, molecules[each.row].numbers)
    }

    def completed(result: Result) -> Result:
        """Add what the structures show, and their table does not."""
        calculation = result.calculation
        if state := matches[0].state:
            calculation = replace(calculation or Calculation(Path(source).name), state=state)
        if moved and not calculation.is_relaxed:
            calculation = replace(calculation or Calculation("unstated level"), optimizes=True)
        failure = result.failure or changes.get(result.id, "")
        geometry = moved.get(result.id)
        return replace(result, calculation=calculation, failure=failure, geometry=geometry)

    return list(map(completed, results)), []


def _check_optimized(frames: Mapping[str, "Atoms"], source: str) -> None:
    """Refuse a file with other geometries than the selected ones, unless all are relaxed."""

    def is_optimized(frame: "Atoms") -> bool:
        for key, value in frame.info.items():
            if OPTIMIZED_KEY.fullmatch(key):
                return str(value).lower() in ("true", "t", "yes", "1")
        for key, value in (frame.info | frame.arrays).items():
            if _kind(key) == "force" and np.shape(value) == (len(frame), 3):
                forces = np.array(value, float)
                for constraint in frame.constraints:
                    constraint.adjust_forces(frame, forces)
                scale = factor(_stated_unit(key, frame.info), FORCE_UNIT) or 1
                return bool(scale * np.linalg.norm(forces, axis=1).max() <= RELAXED_FORCE)
        return False

    if others := [key for key, frame in frames.items() if not is_optimized(frame)]:
        raise InputError(
            f"{source} has other geometries than the selected ones, and no small forces show that "
            f"{listing(others)} were optimized; check that it belongs to this selection. If they "
            "are optimized, add optimized=T to each structure's fields"
        )


def _follows_ase(path: Path) -> bool:
    """Whether ASE's units hold. A plain XYZ file has no `Properties`, and may be in hartree."""
    from ase.io.formats import open_with_compression

    if "xyz" not in path.name.lower():
        return True
    with open_with_compression(str(path), "rb") as file:
        return b"properties" in (file.readline() + file.readline()).lower()


def _frames(path: Path) -> Iterator["Atoms"]:
    from ase.io import iread

    path.stat()  # ASE would create a missing database.
    count, is_database = 0, path.suffix.lower() == ".db"
    try:
        for frame in _rows_of(path) if is_database else iread(path, do_not_split_by_at_sign=True):
            count += 1
            yield frame
    except Exception as error:  # ASE's readers raise exceptions of every type.
        raise InputError(
            f"{path}, structure {count + 1}: ASE cannot read it ({type(error).__name__}: {error}); "
            "check the file, or give the values in a table"
        ) from error


def _rows_of(path: Path) -> Iterator["Atoms"]:
    """A database's structures, with the units that SchNetPack keeps in its metadata."""
    from ase.db import connect

    database = connect(str(path), type="db")
    database.count()  # The metadata is read with the first query.
    units = database.metadata.get("_property_unit_dict", {})
    for row in database.select():
        frame = row.toatoms()
        frame.info = {"units": units, **row.data, **row.key_value_pairs}
        if row.get("calculator", "unknown") != "unknown":
            frame.info["calculator"] = row.calculator
        yield frame


def _with_results_in_info(frame: "Atoms") -> "Atoms":
    """A copy with the results that ASE keeps in a calculator, if they are for this geometry."""
    copy = frame.copy()
    if frame.calc is not None and not frame.calc.check_state(frame):
        copy.info |= frame.calc.results
    return copy


def _cells(
    match: FrameMatch, selected: "Atoms", usual: Mapping[str, str], source: str
) -> tuple[Cells, dict[str, str]]:
    """A frame's results under headings with their units, and which of the `usual` units it took."""
    results, cells, assumed = _results_in(match), Cells(), {}
    names = {split_unit(key)[0] for key in results}
    stated = {key: _stated_unit(key, match.frame.info) for key in results}
    # Beside energies in hartree, forces are unlikely to be in eV/A.
    is_in_ev = all(
        factor(stated[key] or "eV", "eV") == 1 for key in stated if _kind(key) == "energy"
    )
    for key, value in results.items():
        name, unit = split_unit(key)[0], stated[key]
        if not unit and _kind(key) in usual and (is_in_ev or _kind(key) != "force"):
            unit = assumed[name] = usual[_kind(key)]
        if _kind(key) == "dipole" and np.shape(value) == (3,):
            charge = match.state.state_of(selected)[0]
            where = f"{source}: {name} of the ion {selected.info['id']}"
            value = _dipole_length(np.asarray(value), unit, match.frame, charge, where)
        cells[with_unit(name, unit)] = value
        if (synonym := SYNONYMS.get(name.lower())) and synonym not in names:
            cells[with_unit(synonym, unit)] = value
    return cells, assumed


def _dipole_length(dipole: Array, unit: str, frame: "Atoms", charge: int, where: str) -> float:
    """The length of a dipole about the centre of nuclear charge. ASE's is about the origin."""
    centre = np.average(frame.positions, axis=0, weights=frame.numbers)
    if not charge or frame.pbc.any() or np.linalg.norm(centre) < SAME_FRAME:
        return float(np.linalg.norm(dipole))
    if (scale := factor(E_ANGSTROM, unit)) is None:
        raise InputError(
            f"{where} depends on the origin, and cannot be moved to the ion's centre without its "
            f"unit; state that, as in dipole_unit={E_ANGSTROM}"
        )
    given, centred = np.linalg.norm([dipole, dipole - scale * charge * centre], axis=1)
    # Far from the origin, a short dipole must be about the ion's own centre already.
    radius = np.linalg.norm(frame.positions - centre, axis=1).max()
    return float(min(given, centred) if np.linalg.norm(centre) > 2 * radius else centred)


def _results_in(match: FrameMatch) -> Cells:
    """A frame's numbers and texts, and its per-atom results in the selected structure's order."""
    frame, results = match.frame, Cells()
    shapes = (len(frame),), (len(frame), 3)
    for key, value in (frame.info | frame.arrays).items():
        is_no_result = STRUCTURAL_KEY.fullmatch(key) or OPTIMIZED_KEY.fullmatch(key)
        if is_no_result or UNIT_KEY.fullmatch(key) or is_id_heading(key):
            continue
        array = np.asarray(value)
        is_per_atom = key in frame.arrays or key.lower().endswith((FORCES, "charges", "magmoms"))
        if not is_per_atom and array.size == 1 and array.dtype.kind in "fiuU":
            results[key] = array.item()
        elif not is_per_atom and _kind(key) == "dipole" and array.shape == (3,):
            results[key] = array
        elif is_per_atom and array.dtype.kind == "f" and array.shape in shapes and match.alignment:
            results[key] = match.alignment.applied(array)
    return results


def _kind(key: str) -> str:
    """The last word of a key in the singular, such as "force" for REF_forces."""
    return split_unit(key)[0].lower().rpartition("_")[2].removesuffix("s")


def _stated_unit(key: str, info: Mapping[str, object]) -> str:
    """The unit in the key itself, in KEY_unit or `force_unit`, or in a dictionary `units`."""
    name, unit = split_unit(key)
    stated: dict[str, object] = {}
    for each, value in info.items():
        if isinstance(value, Mapping) and UNIT_KEY.fullmatch(each):
            stated |= {str(inner).lower(): text for inner, text in value.items()}
        elif found := UNIT_KEY.fullmatch(each):
            # A unit that names no property is that of the energies.
            stated.setdefault((found[1] or "energy_")[:-1].lower(), value)
    spellings = name.lower(), _kind(key), _kind(key) + "s"
    return unit or next((str(stated[each]) for each in spellings if each in stated), "")
