"""Finding and reading the topology file that belongs to a trajectory."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.elements import SYMBOLS
from ...molecules.read_options import ReadOptions
from ...molecules.structures import Array
from ...runtime.extras import quietly, require
from ..archives import DECOMPRESSORS, members
from ..file_format import InputFile
from ..records import BadRecord, Topology
from .elements import identified

FORCE_FIELD_FORMATS = {".tpr": "TPR", ".psf": "PSF", ".prmtop": "TOP", ".parm7": "TOP"}
FORCE_FIELD_FORMATS |= {".top": "ITP", ".itp": "ITP"}
"""MDAnalysis' name for each. Amber's files are recognized by their content too."""
SUFFIXES = (".tpr", ".psf", ".prmtop", ".parm7", ".top", ".data", ".pdb", ".gro")
"""Of the files beside a trajectory, those that state charges and bonds are tried first."""
ATTRIBUTES = ("names", "types", "ids", "resnames", "resids", "segids", "chainIDs", "moltypes")


def possible_names(trajectory: str) -> list[str]:
    """The names that a topology file beside this trajectory may have, the best first."""
    path = Path(trajectory)
    stem = Path(path.stem).stem if path.suffix in DECOMPRESSORS else path.stem
    return [stem + suffix + packed for suffix in SUFFIXES for packed in ("", *DECOMPRESSORS)]


def with_includes(path: Path) -> list[Path]:
    """A topology file, and the files that it includes if it is one of GROMACS'."""
    found = [path]
    for file in found:
        if file.suffix in (".top", ".itp") and file.is_file():
            names = re.findall(rb'(?m)^\s*#include\s+"(.+)"', file.read_bytes())
            included = ((file.parent / os.fsdecode(name)).resolve() for name in names)
            found += [each for each in included if each not in found]
    return found


def frame_topology(
    file: InputFile,
    key: object,
    positions: Array,
    lattice: Array | None,
    own: Callable[[], Topology],
) -> Topology:
    """For formats that name their atoms: the one of --topology, or else the frame's `own`.

    It is kept for the following frames, as long as they have the same `key`.
    """
    if key not in file.topologies:
        file.topologies.clear()
        is_given = file.options.topology
        file.topologies[key] = topology_for(file, positions, lattice) if is_given else own()
    return file.topologies[key]


def topology_for(file: InputFile, positions: Array, lattice: Array | None) -> Topology:
    """The topology that --topology names, or else the best one beside the trajectory that fits.

    `positions` and `lattice` are those of its first frame, in angstrom.
    """
    if file.options.topology:
        paths = [Path(file.options.topology)]
    else:
        beside = map(Path(file.name).with_name, possible_names(file.name))
        paths = list(filter(Path.is_file, beside))
    faults: list[str] = []
    for path in paths:
        try:
            topology = _read(path, file)
            if len(topology) != len(positions):
                raise BadRecord(
                    f"it has {len(topology):,} atoms, and the trajectory {len(positions):,}"
                )
            if not len(topology.numbers):
                topology = identified(topology, positions, lattice)
        except BadRecord as fault:
            faults.append(f"{path.name}: {fault}")
            continue
        if faults:
            file.note(f"{file.name}: {path.name} names its atoms, and not {'; '.join(faults)}")
        return topology
    cause = f"does not fit {'; '.join(faults)}" if faults else "does not name its atoms"
    raise InputError(
        f"{file.name} {cause}; give its TPR, PSF, prmtop, LAMMPS data, PDB or GRO file as "
        "--topology"
    )


def _read(path: Path, trajectory: InputFile) -> Topology:
    if not path.is_file():
        raise InputError(f"the topology {path} does not exist; correct --topology")
    for name, stream in members(path):
        is_amber = stream.read(8) == b"%VERSION"
        kind = "TOP" if is_amber else FORCE_FIELD_FORMATS.get(Path(name).suffix.lower())
        if kind:
            return _read_with_mdanalysis(path, kind)
        for piece in trajectory.read_other(path, ReadOptions(types=trajectory.options.types)):
            record = piece.record()
            names = np.array(SYMBOLS)[record.numbers]
            return record.topology or Topology(attributes={"names": names}, numbers=record.numbers)
    raise BadRecord("it names no atoms")


def _read_with_mdanalysis(path: Path, kind: str) -> Topology:
    require("MDAnalysis", f"{path}: reading this topology")
    with quietly():
        import MDAnalysis

        try:
            atoms = MDAnalysis.Universe(str(path), topology_format=kind, to_guess=()).atoms
        except Exception as error:  # Its parsers raise exceptions of every type.
            raise BadRecord(f"MDAnalysis cannot read it ({' '.join(str(error).split())})") from None
        attributes = {name: getattr(atoms, name) for name in ATTRIBUTES if hasattr(atoms, name)}
        # Only these two formats state elements. For others MDAnalysis may guess them from names.
        states_elements = kind in ("TOP", "TPR") and hasattr(atoms, "elements")
        has_bonds = hasattr(atoms, "bonds") and len(atoms.bonds) > 0
        has_masses = hasattr(atoms, "masses") and atoms.masses.any()
        return Topology(
            attributes=attributes,
            symbols=atoms.elements if states_elements else None,
            masses=atoms.masses if has_masses else None,
            charges=atoms.charges.astype(float) if hasattr(atoms, "charges") else None,
            bonds=atoms.bonds.indices.astype(np.int64) if has_bonds else None,
        )
