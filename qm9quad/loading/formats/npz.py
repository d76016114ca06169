"""NumPy archives of frames, as MD17, revised MD17, MD22 and sGDML publish them."""

import io
from collections.abc import Iterator

import numpy as np

from ...errors import InputError, listing
from ...molecules.structures import Array
from ..archives import DAMAGE_ERRORS
from ..file_format import Format, InputFile
from ..records import Piece, StructureRecord
from .xyz_comment import set_length_unit

NUMBER_KEYS = ("z", "Z", "nuclear_charges", "numbers", "atomic_numbers")
POSITION_KEYS = ("R", "coords", "positions", "coordinates")
ENERGY_KEYS = ("E", "energies")
FORCE_KEYS = ("F", "forces", "old_forces")


def _read(file: InputFile) -> Iterator[Piece]:
    arrays = _load_arrays(file)
    numbers, positions = _first_of(arrays, NUMBER_KEYS), _first_of(arrays, POSITION_KEYS)
    numeric = numbers.dtype.kind in "iuf" and positions.dtype.kind in "iuf"
    if not numeric or positions.ndim != 3 or positions.shape[1:] != (*numbers.shape[-1:], 3):
        raise InputError(
            f"{file.name} holds {listing(arrays)}; it needs atomic numbers as z, and positions of "
            "the shape (frames, atoms, 3) as R"
        )
    labels = {
        "energy" if name in ENERGY_KEYS else name: values.ravel()
        for name, values in arrays.items()
        if name not in NUMBER_KEYS and values.shape in ((len(positions),), (len(positions), 1))
    }
    scalars = {name: values for name, values in arrays.items() if values.size == 1}
    state = {name: scalars[name].item() for name in ("charge", "multiplicity") if name in scalars}
    energy_unit, length_unit = (
        str(scalars[name].astype(str).item()) if name in scalars else ""
        for name in ("e_unit", "r_unit")
    )
    numbers = np.broadcast_to(numbers.astype(int), positions.shape[:2])
    for frame in range(len(positions)):
        is_atom = numbers[frame] > 0  # Sets of several molecules are padded with zeros.
        fields = state | {name: values[frame].item() for name, values in labels.items()}
        record = StructureRecord(
            numbers[frame][is_atom], positions[frame, is_atom].astype(float), fields
        )
        record.units = {"energy": energy_unit} if energy_unit else {}
        if length_unit:
            set_length_unit(record, length_unit)
        yield Piece(file.name, frame + 1, record, counting="structure")


def _first_of(arrays: dict[str, Array], names: tuple[str, ...]) -> Array:
    return next((arrays[name] for name in names if name in arrays), np.zeros(0))


def _load_arrays(file: InputFile) -> dict[str, Array]:
    arrays = {}
    try:
        with np.load(io.BytesIO(file.stream.read()), allow_pickle=False) as archive:
            for name in sorted(set(archive.files).difference(FORCE_KEYS)):
                try:
                    arrays[name] = np.asarray(archive[name])
                except ValueError:  # Pickled objects could run code, so they are never loaded.
                    continue
    except (*DAMAGE_ERRORS, ValueError, TypeError) as error:
        raise InputError(f"{file.name} is a damaged npz file ({error}); write it again") from error
    return arrays


FORMAT = Format(description="NumPy archive (MD17)", suffixes=(".npz",), read=_read)
