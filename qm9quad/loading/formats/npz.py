"""NumPy archives of one molecule's frames, as MD17, revised MD17, MD22 and sGDML have them."""

import io
from collections.abc import Iterator
from typing import IO

import numpy as np

from ...errors import InputError, listing
from ...molecules.structures import Array
from ..archives import DAMAGE
from ..parsing.xyz_comment import LENGTH_NAMES
from ..records import Piece, Record, already_parsed

NUMBERS = ("z", "Z", "nuclear_charges", "numbers", "atomic_numbers")
POSITIONS = ("R", "coords", "positions", "coordinates")
ENERGIES = ("E", "energies")


def split_npz(stream: IO[bytes], file: str) -> Iterator[Piece]:
    arrays = _arrays(stream, file)
    numbers, positions = (
        next((arrays[name] for name in names if name in arrays), np.zeros(0))
        for names in (NUMBERS, POSITIONS)
    )
    numeric = numbers.dtype.kind in "iuf" and positions.dtype.kind in "iuf"
    if not numeric or positions.ndim != 3 or positions.shape[1:] != (*numbers.shape[-1:], 3):
        raise InputError(
            f"{file} holds {listing(arrays)}; it needs atomic numbers as z, and positions of the "
            "shape (frames, atoms, 3) as R"
        )
    labels = {
        "energy" if name in ENERGIES else name: values.ravel()
        for name, values in arrays.items()
        if name not in NUMBERS and values.shape in ((len(positions),), (len(positions), 1))
    }
    shared = {key: arrays[key].item() for key in ("charge", "multiplicity") if _is_one(arrays, key)}
    energy, length = (
        str(arrays[key].astype(str).item()) if _is_one(arrays, key) else ""
        for key in ("e_unit", "r_unit")
    )
    rows: Array = np.broadcast_to(numbers.astype(int), positions.shape[:2])
    for frame in range(len(positions)):
        real = rows[frame] > 0  # sets of several molecules are padded with zeros
        fields = shared | {name: values[frame].item() for name, values in labels.items()}
        record = Record(rows[frame][real], positions[frame, real].astype(float), fields)
        record.units = {"energy": energy} if energy else {}
        record.length_unit = LENGTH_NAMES.get(length.lower())
        yield Piece(file, frame + 1, already_parsed, record, counting="structure")


def _is_one(arrays: dict[str, Array], name: str) -> bool:
    return name in arrays and arrays[name].size == 1


def _arrays(stream: IO[bytes], file: str) -> dict[str, Array]:
    arrays = {}
    try:
        with np.load(io.BytesIO(stream.read()), allow_pickle=False) as archive:
            for name in set(archive.files) - {"F", "forces", "old_forces"}:
                try:
                    arrays[name] = np.asarray(archive[name])
                except ValueError:  # Python objects, which are never loaded
                    continue
    except (*DAMAGE, ValueError, TypeError) as error:
        raise InputError(f"{file} is not a sound npz file ({error}); write it again") from error
    return dict(sorted(arrays.items()))
