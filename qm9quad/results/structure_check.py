"""Checks that an output is of the structure that the file is named after."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.programs.output import ProgramOutput
from ..calculations.requested_level import RequestedLevel
from ..errors import InputError
from ..molecules.elements import formula
from ..molecules.structures import Array, shape_of

if TYPE_CHECKING:
    from ase import Atoms

SAME_GEOMETRY = 0.02
"""In angstrom: more than programs change by rounding and symmetrizing, less than thermal motion."""
MOST_REFERENCE_ATOMS = 2000
"""In a cell, distances are taken from at most this many atoms, to bound time and memory."""


def matching_request(
    path: Path, output: ProgramOutput, atoms: "Atoms", requests: Sequence[RequestedLevel]
) -> RequestedLevel:
    """Return the first of the requests whose charge and multiplicity the output has.

    It is an error if there is none, or if the output has another formula.
    """
    name, own = atoms.info["id"], formula(atoms.numbers.tolist())
    if output.numbers and formula(output.numbers) != own:
        raise InputError(
            f"{path} has the formula {formula(output.numbers)}, but {name} is {own}; "
            "check that the output belongs to this molecule"
        )
    stated = {"charge": output.charge, "multiplicity": output.multiplicity}
    if output.label.startswith("PySCF") and output.charge is None:
        stated = _state_in_script(path, atoms)
    faults = []
    for request in requests:
        wanted = dict(zip(("charge", "multiplicity"), request.state.state_of(atoms), strict=True))
        wrong = [key for key, value in stated.items() if value not in (None, wanted[key])]
        if not wrong:
            return request
        verb = "was to be run with" if request.state else "has"
        faults.append(
            f"{wrong[0]} {stated[wrong[0]]}, but {name} {verb} {wrong[0]} {wanted[wrong[0]]}"
        )
    raise InputError(
        f"{path} has {faults[0]}; run it again from the input that `qm9quad jobs` writes, or move "
        "this output away. Ions of the structures are asked for by `jobs --add-charge`"
    )


def _state_in_script(path: Path, atoms: "Atoms") -> dict[str, int | None]:
    """The charge and multiplicity of a first-release PySCF job, which only its script states."""
    with suppress(OSError):
        script = path.with_suffix(".py").read_text(errors="replace")
        if found := re.findall(r"'(charge|multiplicity)': (-?\d+)", script):
            return {key: int(value) for key, value in found}
    if (atoms.info["charge"], atoms.info["multiplicity"]) != (0, 1):
        raise InputError(
            f"{path} does not state its charge and multiplicity, and {atoms.info['id']} has "
            f"{atoms.info['charge']} and {atoms.info['multiplicity']}; put the job's script "
            f"{path.stem}.py beside it, or run it again"
        )
    return {}


def geometry_difference(
    output: ProgramOutput, numbers: Array, positions: Array, atoms: "Atoms"
) -> float:
    """The largest difference in a distance, in angstrom, between the output and a geometry.

    Sorted distances are compared, so the orientation and the order of the atoms do not matter.
    `atoms` gives the cell and its periodic directions.
    """
    assert output.positions is not None
    if not atoms.pbc.any():
        theirs = shape_of(np.array(output.numbers), output.positions)
        return float(np.abs(theirs - shape_of(numbers, positions)).max())
    from ase.geometry import get_distances

    def distances(z: Array, x: Array, cell: Array) -> Array:
        """From the lightest element's atoms, offset by the other atom's element; then the edges."""
        rows = np.flatnonzero(z == z.min())[:MOST_REFERENCE_ATOMS]
        lengths = get_distances(x[rows], x, cell=cell, pbc=atoms.pbc)[1]
        edges = np.linalg.norm(cell, axis=1)[atoms.pbc]
        return np.append(np.sort(lengths + np.sqrt(z + 0.5), None), np.sort(edges))

    cell = atoms.cell.array if output.cell is None else output.cell
    theirs = distances(np.array(output.numbers), output.positions, cell)
    return float(np.abs(theirs - distances(numbers, positions, atoms.cell.array)).max())
