"""Compare the structures that qm9quad reads from public files with those of independent readers.

Usage: python -m scripts.programs.public_structures FOLDER...

docs/benchmarks/programs.md lists the collections. The number of frames is compared, and the
elements, cell and positions of the first and the last. Each other reader misreads some files, so a
file counts as the same if one of its format's readers agrees.
"""

import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from ase import Atoms
from ase.data import atomic_numbers
from ase.io import read
from ase.units import Bohr

import qm9quad
from qm9quad.molecules.collection import Molecules
from scripts.measuring import record

BINARY = (".dcd", ".xtc", ".trr", ".nc")
CHEMFILES = {".lammpstrj": "LAMMPS", ".dump": "LAMMPS"}
VECTORS = re.compile(r"-(frc|vel)-|(force\w*|velocities|momenta|[fvp]_centroid|bec.|kinetic\w+)\{")
TOLERANCE = 2e-3
"""In angstrom and degrees. Some of the readers work in single precision."""
EXPLAINS = {
    "frames": "left out|skipped",
    "atoms": "virtual sites|alternate locations",
    "elements": "atom names|partly occupied",
    "cell": "the cell is taken from",
}
"""For each kind of difference, the warnings that tell the user of it."""

Reader = Callable[[Path], list[Atoms]]


def by_chemfiles(path: Path) -> list[Atoms]:
    """Only an element that the file states is compared. Any other has the number 0."""
    import chemfiles

    chemfiles.set_warnings_callback(lambda message: None)
    frames: list[Atoms] = []
    with chemfiles.Trajectory(str(path), "r", CHEMFILES.get(path.suffix, "")) as trajectory:
        for frame in filter(lambda each: len(each.atoms), trajectory):
            atoms = Atoms(positions=frame.positions.copy())
            if path.suffix == ".pdb" and not frames:
                pairs = ((atom.type, atom.name) for atom in frame.atoms)
                atoms.numbers = [
                    atomic_numbers.get(kind.title(), 0) if kind != name else 0
                    for kind, name in pairs
                ]
            if max(frame.cell.lengths) > 1:
                atoms.set_cell([*frame.cell.lengths, *frame.cell.angles])
            elif frames and path.suffix == ".pdb":  # One CRYST1 record serves all models.
                atoms.cell = frames[0].cell
            frames.append(atoms)
    return frames


def by_ipi(path: Path) -> list[Atoms]:
    """Where a file states no unit, i-PI takes it from its input. Angstrom is assumed here."""
    from ipi.utils.io import iter_file

    frames, start = [], path.read_text()[:1000]
    unit = "automatic" if re.search(r"(positions|x_centroid|cell)\{\w", start) else "angstrom"
    cell_unit = "angstrom" if "cell_units{angstrom}" in start else unit
    with path.open() as stream:
        for frame in iter_file(path.suffix[1:], stream, "length", unit, unit):
            numbers = [atomic_numbers.get(name, 0) for name in frame["atoms"].names]
            cell = np.array(frame["cell"].h).T * Bohr
            cell /= 1 if cell_unit == unit else Bohr  # i-PI does not know that spelling.
            is_placeholder = re.search(r"(CRYST1|\):)(\s+1\.0+){3}", start)
            has_cell = re.search("CELL|CRYST1", start) and not is_placeholder
            positions = np.reshape(frame["atoms"].q, (-1, 3)) * Bohr
            frames.append(Atoms(numbers, positions, cell=cell if has_cell else None))
    return frames


def by_dpdata(path: Path) -> list[Atoms]:
    import dpdata

    if path.suffix == ".xyz":
        systems = list(
            dpdata.MultiSystems.from_file(str(path), fmt="quip/gap/xyz").systems.values()
        )
    elif path.name == "type.raw":
        kind = "deepmd/npy" if any(path.parent.glob("set.*")) else "deepmd/raw"
        systems = [dpdata.System(str(path.parent), fmt=kind)]
    else:
        systems = [dpdata.System(str(path), fmt=path.suffix[1:])]
    return [
        Atoms(
            [atomic_numbers.get(system["atom_names"][at], 0) for at in system["atom_types"]],
            positions,
            cell=None if system.nopbc else cell,
        )
        for system in systems
        for positions, cell in zip(system["coords"], system["cells"], strict=True)
    ]


def by_ase(path: Path) -> list[Atoms]:
    frames = read(path, ":")
    for atoms in frames:
        atoms.cell *= atoms.pbc.any()
    return frames


def by_ase_as_lammps_data(path: Path) -> list[Atoms]:
    atoms = read(path, format="lammps-data")
    if not atoms.has("masses"):  # ASE then takes the types for atomic numbers.
        atoms.numbers[:] = 0
    return [atoms]


def by_ase_as_lammps_dump(path: Path) -> list[Atoms]:
    frames = read(path, ":", format="lammps-dump-text")
    if " element " not in path.read_text()[:1000]:
        for atoms in frames:
            atoms.numbers[:] = 0
    return frames


def readers_for(path: Path) -> tuple[str, list[Reader]] | None:
    """The format, and its independent readers. Each of them has faults of its own."""
    if path.suffix == ".lmp" and b"xlo" not in path.read_bytes()[:2000]:  # an input script
        return None
    if path.name == "type.raw":
        return "DeePMD", [by_dpdata]
    if path.suffix in BINARY:
        return "DCD, XTC, TRR, NetCDF", [by_chemfiles]
    if path.suffix in (".xyz", ".pdb"):
        start = path.read_bytes()[:1000].decode(errors="replace")
        if VECTORS.search(path.name + start):
            return None
        if re.search(r"CELL.(abcABC|H|GENH)|(positions|x_centroid)\{", start):
            return "i-PI", [by_ipi, by_ase]
        if "-pos-" in path.name:
            return "CP2K", [by_ase]
    by_suffix: dict[str, tuple[str, list[Reader]]] = {
        ".xyz": ("XYZ", [by_ase, by_dpdata]),
        ".pdb": ("PDB", [by_chemfiles, by_ase]),
        ".gro": ("GRO", [by_chemfiles, by_dpdata]),
        ".dump": ("LAMMPS dump", [by_ase_as_lammps_dump, by_chemfiles]),
        ".lammpstrj": ("LAMMPS dump", [by_chemfiles, by_ase_as_lammps_dump]),
        ".lmp": ("LAMMPS data", [by_ase_as_lammps_data, by_dpdata]),
    }
    return by_suffix.get(path.suffix)


def differences(ours: Molecules, theirs: list[Atoms]) -> Iterator[str]:
    """Compare the first and the last frame, whatever the orientation and the choice of images."""
    if len(ours) != len(theirs):
        yield "frames"
    for row in (0, -1) if len(ours) == len(theirs) else (-1,):
        one, other = ours[row], theirs[row]
        if len(one) != len(other):
            yield "atoms"
            continue
        if ((one.numbers != other.numbers) & (other.numbers > 0)).any():
            yield "elements"
        if not np.allclose(one.cell.cellpar(), other.cell.cellpar(), rtol=1e-5, atol=TOLERANCE):
            yield "cell"
        gaps = (one.positions - one.positions[0]) - (other.positions - other.positions[0])
        if one.cell.rank == 3:
            gaps -= np.rint(one.cell.scaled_positions(gaps)) @ one.cell
        if np.abs(gaps).max() > TOLERANCE:
            yield "positions"


def load(path: Path, size: int) -> tuple[Molecules, bool]:
    """The structures, and whether the file names their elements. If not, hydrogen stands in."""
    if path.suffix in BINARY and not path.with_suffix(".parm7").exists():
        with tempfile.TemporaryDirectory() as folder:
            Atoms(f"H{size}").write(topology := Path(folder, "atoms.xyz"))
            return qm9quad.load(path, topology=topology, workers=1), False
    path = path.parent if path.name == "type.raw" else path
    try:
        return qm9quad.load(path, workers=1), True
    except qm9quad.InputError as error:
        if "--types O,H" not in str(error):
            raise
    return qm9quad.load(path, types=["H"] * 99, workers=1), False


def readings(path: Path, readers: list[Reader]) -> Iterator[list[Atoms]]:
    for reader in readers:
        try:
            if frames := reader(path):
                yield frames
        except (KeyboardInterrupt, GeneratorExit):
            raise
        except BaseException:  # chemfiles' errors are no Exceptions.
            continue


def compare(path: Path, readers: list[Reader]) -> tuple[str, str]:
    """The best outcome over the independent readers, and what differs or why it was refused."""
    outcome, detail, ours = "no other reader", "", None
    with warnings.catch_warnings(record=True, action="always") as caught:
        for theirs in readings(path, readers):
            try:
                ours = ours or load(path, len(theirs[0]))
            except qm9quad.InputError as error:
                return "refused", str(error).replace(str(path), "")
            found = set(differences(ours[0], theirs)) - (set() if ours[1] else {"elements"})
            if not found:
                return "same", ""
            told = "\n".join(str(each.message) for each in caught)
            if all(kind in EXPLAINS and re.search(EXPLAINS[kind], told) for kind in found):
                outcome, detail = "differs, with a warning", ", ".join(found)
            elif not detail:
                outcome, detail = "differs in silence", ", ".join(found)
    return outcome, detail


def main(folders: list[str]) -> None:
    rows = []
    for path in sorted(each for folder in folders for each in Path(folder).rglob("*")):
        if path.is_file() and "bad" not in path.parts and (found := readers_for(path)):
            outcome, detail = compare(path, found[1])
            rows.append({"format": found[0], "outcome": outcome})
            if detail:
                print(f"{path}: {outcome}: {detail}", flush=True)
    table = pd.DataFrame(rows)
    record("public_structures", pd.crosstab(table["format"], table["outcome"], margins=True))


if __name__ == "__main__":
    main(sys.argv[1:])
