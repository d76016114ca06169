"""Results that are stored with their structures: extended XYZ, ASE's files, and `ase.Atoms`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import Caution, InputError
from ..expressions.names import FORCE_UNIT, FORCES
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import Array
from ..runtime.progress import announce
from ..tables.levels import may_state_level
from ..tables.table import is_id_heading, split_unit
from ..units import factor
from .frame_matching import Match, match_frames

if TYPE_CHECKING:
    import pandas as pd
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

Cells = dict[str, float | str | Array]


class StructureResults(NamedTuple):
    table: "pd.DataFrame"
    """By id. A per-atom result has an array in each cell."""
    cautions: list[Caution]


def holds_structures(path: Path) -> bool:
    return bool(STRUCTURE_FILE.search(path.name)) and not path.is_dir()


def read_structure_results(
    given: "Path | Sequence[Atoms]", source: str, molecules: Molecules, index: IdIndex
) -> StructureResults:
    """Read the frames that belong to selected structures. Messages call them `source`."""
    import pandas as pd

    frames = _frames(given) if isinstance(given, Path) else given
    matches = match_frames(map(_with_results_in_info, frames), source, molecules, index)
    reader = _FrameReader(source)
    table = pd.DataFrame(map(reader.cells, matches), [index.ids[each.row] for each in matches])
    if reader.assumed_units:
        units = ", ".join(f"{name} in {unit}" for name, unit in reader.assumed_units.items())
        announce(f"{source} does not state these units, so the usual ones are taken: {units}")
    cautions = list(reader.cautions)
    if moved := tuple(index.ids[each.row] for each in matches if each.alignment is None):
        message = (
            f"{source} has another geometry under this id. Its numbers are used, as for an "
            "optimization, and its forces are not"
        )
        cautions.append(Caution("other_geometry", message, moved))
    if suffix := matches[0].state.suffix:
        stated = [heading for heading in table.columns if may_state_level(heading)]
        levels = table[stated].astype(str).agg(" ".join, axis=1) if stated else Path(source).name
        table = table.drop(columns=stated).assign(calculator=levels + suffix)
    return StructureResults(table, cautions)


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


class _FrameReader:
    """Turns frames into rows of a table, and collects what it had to assume."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.assumed_units: dict[str, str] = {}
        self.cautions: dict[Caution, None] = {}

    def cells(self, match: Match) -> Cells:
        """A frame's results, under headings with their units."""
        results, cells = _results_in(match), Cells()
        names = {split_unit(key)[0] for key in results}
        stated = {key: _stated_unit(key, match.frame.info) for key in results}
        energy_units = [unit for key, unit in stated.items() if unit and _kind(key) == "energy"]
        for key, value in results.items():
            name, unit = split_unit(key)[0], stated[key]
            if (
                not unit
                and _kind(key) == "force"
                and any(factor(x, "eV") != 1 for x in energy_units)
            ):
                self._doubt(
                    "assumed_unit",
                    f"{self.source} has energies in {energy_units[0]}, so {name} may not be in "
                    f"{FORCE_UNIT} and is given no unit; state it, as in {name}_unit=Ha/bohr",
                )
            elif not unit and _kind(key) in USUAL_UNITS:
                unit = self.assumed_units[name] = USUAL_UNITS[_kind(key)]
            ending = f" ({unit})" if unit else ""
            cells[name + ending] = value
            if (usual := SYNONYMS.get(name.lower())) in names:
                message = f"{self.source} has both {usual} and {name}; each keeps its own name"
                self._doubt("partly_read", message)
            elif usual:
                cells[usual + ending] = value
        return cells

    def _doubt(self, kind: str, message: str) -> None:
        self.cautions[Caution(kind, message)] = None


def _results_in(match: Match) -> Cells:
    """A frame's numbers and texts, and its per-atom results in the selected structure's order."""
    frame, results = match.frame, Cells()
    shapes = (len(frame),), (len(frame), 3)
    for key, value in (frame.info | frame.arrays).items():
        if STRUCTURAL_KEY.fullmatch(key) or UNIT_KEY.fullmatch(key) or is_id_heading(key):
            continue
        array = np.asarray(value)
        is_per_atom = key in frame.arrays or key.lower().endswith((FORCES, "charges", "magmoms"))
        if not is_per_atom and array.size == 1 and array.dtype.kind in "fiuU":
            results[key] = array.item()
        elif key == "dipole" and array.shape == (3,):
            results[key] = float(np.linalg.norm(array))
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
