"""Checking that every structure's interatomic distances are possible, whatever its format.

This catches overlapping atoms, coordinates in the wrong unit and misread elements.
"""

from dataclasses import dataclass, field

import numpy as np
from ase.data import covalent_radii

from ...molecules.elements import IS_METAL, NOBLE_GASES, SYMBOLS
from ...molecules.geometry import compiled
from ...molecules.structures import Array, Crystals, Graphs, Structures
from ..bonds import LONGEST_BOND, carbons_without_hydrogens, contacts_of
from ..records import FARTHEST_ATOM, BadRecord

CLOSEST_ATOMS = 0.3
"""In angstrom. Atoms that are closer than this make a structure unusable."""
# Limits on a bond's length, as multiples of the sum of the two covalent radii. The quintuple
# Cr-Cr bond has 0.62, and bonds whose lengths are in bohr appear to have 1.5 or more.
TIGHTEST_BOND, TIGHTEST_HYDRIDE, LOOSEST_BOND = 0.58, 0.7, 1.4


def _shortest_distances() -> Array:
    """For each pair of elements, the shortest distance that is not suspicious."""
    factors = np.full((len(SYMBOLS), len(SYMBOLS)), TIGHTEST_BOND)
    factors[1, IS_METAL] = factors[IS_METAL, 1] = TIGHTEST_HYDRIDE
    shortest = factors * np.add.outer(covalent_radii, covalent_radii)
    # Helium forms no bonds, so a close one is probably the atom type 2 read as an atomic number.
    shortest[2, 2:] = shortest[2:, 2] = 1.25
    return np.maximum(shortest, CLOSEST_ATOMS)


SHORTEST = _shortest_distances()
LONGEST = LOOSEST_BOND * np.add.outer(covalent_radii, covalent_radii)

UNBONDED = (
    "no atom has a bond; give the --length-unit of its coordinates, which is probably bohr, or if "
    "its elements are type numbers, replace them with symbols"
)


@dataclass
class GeometryFaults:
    """What is wrong with the structures of a batch, by row."""

    unusable: dict[int, BadRecord] = field(default_factory=dict)
    wrong_scale: dict[int, str] = field(default_factory=dict)
    """Where the lengths seem to be in another unit. Stating the unit settles that."""
    too_close: dict[int, str] = field(default_factory=dict)
    """Where two atoms are very close, as they may really be in a collision."""
    without_hydrogens: set[int] = field(default_factory=set)


def check_geometries(structures: Structures) -> GeometryFaults:
    found = GeometryFaults()
    numbers, positions, offsets = structures.numbers, structures.positions, structures.offsets
    if isinstance(structures, Graphs):
        rows = np.flatnonzero(structures.sums(numbers == 0)).tolist()
        fault = BadRecord("it has an atom of no element; remove dummy atoms")
        return GeometryFaults(dict.fromkeys(rows, fault))
    if isinstance(structures, Crystals):  # Salts and rare-gas solids need no bonds.
        pairs, distances = _contacts_in_cells(structures)
    else:
        pairs, distances, bonds = _contacts(numbers, positions, offsets, SHORTEST**2, LONGEST**2)
        found.wrong_scale = dict.fromkeys(_unbonded_rows(structures, bonds > 0), UNBONDED)
        for row in np.flatnonzero((bonds < 2) & (structures.sums(numbers == 6) > 0)).tolist():
            own, places = structures.atoms_of(row)
            if carbons_without_hydrogens(own, contacts_of(places, None, LONGEST_BOND)).any():
                found.without_hydrogens.add(row)

    for row in np.flatnonzero(distances < 1e3).tolist():
        atoms = offsets[row] + pairs[row]
        if distances[row] < CLOSEST_ATOMS:
            found.unusable[row] = BadRecord(
                f"atoms {pairs[row, 0] + 1} and {pairs[row, 1] + 1} overlap (under {CLOSEST_ATOMS} "
                "angstrom apart); correct the coordinates, or give their --length-unit"
            )
        else:
            found.too_close[row] = (
                f"{' and '.join(sorted(SYMBOLS[z] for z in numbers[atoms]))} are closer than those "
                "elements can be; if the symbols are atom names or type numbers, replace them, "
                "and otherwise give the --length-unit of the coordinates"
            )
    if len(found.too_close) > len(structures) / 2:
        found.wrong_scale |= found.too_close

    is_not_finite = ~(np.abs(positions) @ np.ones(3) < FARTHEST_ATOM)
    for wrong, cause in (
        (is_not_finite, "has a coordinate that is NaN, infinite or huge; correct it"),
        (numbers == 0, "is not a known element; remove dummy atoms"),
    ):
        for atom in np.flatnonzero(wrong)[::-1]:
            row = int(np.searchsorted(offsets, atom, side="right")) - 1
            found.unusable[row] = BadRecord(f"atom {atom - offsets[row] + 1} {cause}")
    return found


def _unbonded_rows(structures: Structures, has_bond: Array) -> list[int]:
    """The molecules without any bond, apart from the far end of a diatomic's dissociation curve."""
    sizes = np.diff(structures.offsets)
    rows = np.flatnonzero(~has_bond & (sizes > (2 if has_bond.any() else 1))).tolist()
    return [row for row in rows if not np.isin(structures.atoms_of(row)[0], NOBLE_GASES).any()]


def _contacts_in_cells(structures: Crystals) -> tuple[Array, Array]:
    """Each cell's closest impossible pair of atoms, images included, and their distance."""
    pairs, distances = np.zeros((len(structures), 2), int), np.full(len(structures), np.inf)
    for row, lattice in enumerate(structures.lattices):
        numbers, positions = structures.atoms_of(row)
        own, other, _, lengths = contacts_of(positions, lattice, 1.3)
        if len(close := np.flatnonzero(lengths < SHORTEST[numbers[own], numbers[other]])):
            worst = close[lengths[close].argmin()]
            pairs[row], distances[row] = sorted((own[worst], other[worst])), lengths[worst]
    return pairs, distances


@compiled
def _contacts(
    numbers: Array, positions: Array, offsets: Array, shortest: Array, longest: Array
) -> tuple[Array, Array, Array]:
    """Each molecule's closest impossible pair of atoms, their distance, and what bonds it has.

    `shortest` and `longest` are squared distances by pair of elements. Where no pair is impossible,
    the distance is over 1,000. The bonds are 0 for none, 2 if one is C-H, and otherwise 1.
    """
    distances = np.empty(len(offsets) - 1)
    pairs = np.zeros((len(offsets) - 1, 2), np.int64)
    bonds = np.zeros(len(offsets) - 1, np.int64)
    for row in range(len(offsets) - 1):
        first, closest = offsets[row], 1e9
        for i in range(first, offsets[row + 1]):
            for j in range(first, i):
                squared = 0.0
                for axis in range(3):
                    squared += (positions[i, axis] - positions[j, axis]) ** 2
                light, heavy = min(numbers[i], numbers[j]), max(numbers[i], numbers[j])
                if squared < longest[light, heavy]:
                    bonds[row] = max(bonds[row], 2 if light == 1 and heavy == 6 else 1)
                if squared < min(closest, shortest[light, heavy]):
                    pairs[row, 0], pairs[row, 1], closest = j - first, i - first, squared
        distances[row] = np.sqrt(closest)
    return pairs, distances, bonds
