"""DeePMD-kit's folders: type.raw, with the frames in set.*/coord.npy or in coord.raw."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...molecules.elements import atomic_number
from ...molecules.structures import Array
from ...runtime.text import read_text
from ..file_format import FileStart, Format, InputFile, Match
from ..records import Piece, StructureRecord

RAW_NAMES = ("type_map", "coord", "box", "energy", "force", "virial", "real_atom_types")
SIDE_FILES = [*(f"{name}.raw" for name in RAW_NAMES), "nopbc", "set.*/*"]


def _read(file: InputFile) -> Iterator[Piece]:
    folder = Path(file.name).parent
    if not Path(file.name).is_file():
        raise InputError(f"{folder} is a DeePMD system within an archive; unpack it")
    try:
        yield from _frames(file, folder)
    except (OSError, ValueError, IndexError, EOFError) as error:
        raise InputError(
            f"{folder} is no complete DeePMD system ({error}); check that its types, coordinates "
            "and boxes belong together"
        ) from error


def _frames(file: InputFile, folder: Path) -> Iterator[Piece]:
    elements = _elements(folder, file.options.types)
    types, count = np.array(" ".join(file.lines()).split(), float).astype(int), 0
    for part in sorted(filter(Path.is_dir, folder.glob("set.*"))) or [folder]:
        positions = _array(part, "coord").reshape(-1, len(types), 3)
        # In the mixed-type layout each frame has its own types, and -1 pads the smaller ones.
        own_types = _array(part, "real_atom_types", len(positions))
        energies = _array(part, "energy", len(positions))
        cells = None if (folder / "nopbc").exists() else _array(part, "box", len(positions))
        if not len(positions) or (cells is not None and not cells.size):
            raise ValueError(f"{part.name} has no {'box' if len(positions) else 'coord'} file")
        for frame in range(len(positions)):
            kinds = own_types[frame].astype(int) if own_types.size else types
            record = StructureRecord(elements[kinds[kinds >= 0]], positions[frame, kinds >= 0])
            record.title, record.length_unit = f"{folder.resolve().name}_{count}", "angstrom"
            if cells is not None and cells[frame].any():
                record.cell = cells[frame].reshape(3, 3)
            if energies.size:
                record.fields, record.units = {"energy": energies[frame].item()}, {"energy": "eV"}
            count += 1
            yield Piece(str(folder), count, record, len(types), "frame")


def _array(folder: Path, name: str, frames: int = -1) -> Array:
    """The values with a row for each frame, or an empty array if there is no such file."""
    if (path := folder / f"{name}.npy").is_file():
        values = np.load(path, allow_pickle=False).astype(float)
    elif (path := folder / f"{name}.raw").is_file():
        values = np.loadtxt(path, ndmin=2)
    else:
        return np.zeros(0)
    return values if frames < 0 else values.reshape(frames, -1)


def _elements(folder: Path, types: str | None) -> Array:
    type_map = folder / "type_map.raw"
    names = types.split(",") if types else read_text(type_map).split() if type_map.is_file() else []
    numbers = np.array([atomic_number(name) if name.isalpha() else 0 for name in names], int)
    if not len(numbers) or not numbers.all():
        raise InputError(
            f"{folder}: no type_map.raw names the elements of its types; name them in the types' "
            "order, as in --types O,H"
        )
    return numbers


def _side_files(path: Path) -> list[Path]:
    patterns = SIDE_FILES if path.name == "type.raw" else []
    return sorted(each for pattern in patterns for each in path.parent.glob(pattern))


def _detect(start: FileStart) -> Match:
    return Match.SIGNATURE if start.base_name == "type.raw" else Match.NONE


FORMAT = Format(
    description="DeePMD folder",
    detect=_detect,
    read=_read,
    side_files=_side_files,
    options=("length_unit", "types"),
)
