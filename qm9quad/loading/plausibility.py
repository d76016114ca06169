"""Checking that every structure's interatomic distances are possible, whatever its format.

This catches overlapping atoms, coordinates in the wrong unit and misread elements.
"""

import numpy as np
from ase.data import covalent_radii

from ..molecules.elements import IS_METAL, NOBLE_GASES, SYMBOLS
from ..molecules.geometry import compiled
from ..molecules.neighbours import neighbours_of
from ..molecules.structures import Array, Crystals, Graphs, Structures
from .records import BadRecord

CLOSEST_ATOMS = 0.3
"""In angstrom. Atoms that are closer than this make a structure unusable."""
FARTHEST_ATOM = 1e6
"""In angstrom. A larger coordinate is taken for a simulation that blew up."""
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
    "no atom has a bond; if the coordinates are not in angstrom, give --length-unit bohr, and if "
    "the elements are type numbers, replace them with symbols"
)


def check_geometries(structures: Structures) -> tuple[dict[int, BadRecord], dict[int, str]]:
    """The faults that make structures unusable, and the warnings about others, both by row."""
    faults, doubts = {}, {}
    numbers, positions, offsets = structures.numbers, structures.positions, structures.offsets
    if isinstance(structures, Graphs):
        rows = np.flatnonzero(structures.sums(numbers == 0)).tolist()
        fault = BadRecord("it has an atom of no element; remove dummy atoms")
        return dict.fromkeys(rows, fault), {}
    if isinstance(structures, Crystals):
        pairs, distances = _contacts_in_cells(structures)
        bonded = np.ones(len(structures), bool)  # Salts and rare-gas solids need no bonds.
    else:
        pairs, distances, bonded = _contacts(numbers, positions, offsets, SHORTEST**2, LONGEST**2)
    for row in np.flatnonzero(~bonded & (np.diff(offsets) > 1)).tolist():
        if not np.isin(structures.atoms_of(row)[0], NOBLE_GASES).all():
            doubts[row] = UNBONDED
    for row in np.flatnonzero(distances < 1e3).tolist():
        atoms = offsets[row] + pairs[row]
        if distances[row] < CLOSEST_ATOMS:
            faults[row] = BadRecord(
                f"atoms {pairs[row, 0] + 1} and {pairs[row, 1] + 1} overlap (under {CLOSEST_ATOMS} "
                "angstrom apart); correct the coordinates, or give their --length-unit"
            )
        else:
            doubts[row] = (
                f"{' and '.join(sorted(SYMBOLS[z] for z in numbers[atoms]))} are closer than those "
                "elements can be; if the symbols are atom names or type numbers, replace them, "
                "and if the coordinates are not in angstrom, give --length-unit"
            )
    is_not_finite = ~(np.abs(positions) @ np.ones(3) < FARTHEST_ATOM)
    for wrong, cause in (
        (is_not_finite, "has a coordinate that is NaN, infinite or huge; correct it"),
        (numbers == 0, "is not a known element; remove dummy atoms"),
    ):
        for atom in np.flatnonzero(wrong)[::-1]:
            row = int(np.searchsorted(offsets, atom, side="right")) - 1
            faults[row] = BadRecord(f"atom {atom - offsets[row] + 1} {cause}")
    return faults, doubts


def _contacts_in_cells(structures: Crystals) -> tuple[Array, Array]:
    """Each cell's closest impossible pair of atoms, images included, and their distance."""
    pairs, distances = np.zeros((len(structures), 2), int), np.full(len(structures), np.inf)
    for row, lattice in enumerate(structures.lattices):
        numbers, positions = structures.atoms_of(row)
        if np.abs(positions).max() < FARTHEST_ATOM:
            first, other, arms = neighbours_of(positions, lattice, 1.3)
            own = np.repeat(np.arange(len(numbers)), np.diff(first))
            lengths = np.linalg.norm(arms, axis=1)
            close = np.flatnonzero(lengths < SHORTEST[numbers[own], numbers[other]])
            if len(close):
                worst = close[lengths[close].argmin()]
                pairs[row], distances[row] = sorted((own[worst], other[worst])), lengths[worst]
    return pairs, distances


def check_cell(lattice: Array, directions: int) -> None:
    """Raise BadRecord unless the lattice spans this many periodic directions."""
    vectors = lattice[lattice.any(axis=1)]
    is_complete = len(vectors) == directions and np.abs(vectors).max() < FARTHEST_ATOM
    if not is_complete or np.linalg.det(vectors @ vectors.T) < 0.5**directions:
        raise BadRecord(
            "it is periodic, but its cell is missing, flat or tiny; correct the cell, give its "
            "--length-unit, or if it is one molecule add --ignore-cell"
        )


@compiled
def _contacts(
    numbers: Array, positions: Array, offsets: Array, shortest: Array, longest: Array
) -> tuple[Array, Array, Array]:
    """Each molecule's closest impossible pair of atoms, their distance, and whether it has a bond.

    `shortest` and `longest` are squared distances by pair of elements. Where no pair is impossible,
    the distance is over 1,000.
    """
    distances = np.empty(len(offsets) - 1)
    pairs = np.zeros((len(offsets) - 1, 2), np.int64)
    bonded = np.zeros(len(offsets) - 1, np.bool_)
    for row in range(len(offsets) - 1):
        first, closest = offsets[row], 1e9
        for i in range(first, offsets[row + 1]):
            for j in range(first, i):
                squared = 0.0
                for axis in range(3):
                    squared += (positions[i, axis] - positions[j, axis]) ** 2
                if squared < longest[numbers[i], numbers[j]] or squared < 1.6:
                    bonded[row] |= squared < longest[numbers[i], numbers[j]]
                    if squared < min(closest, shortest[numbers[i], numbers[j]]):
                        pairs[row, 0], pairs[row, 1], closest = j - first, i - first, squared
        distances[row] = np.sqrt(closest)
    return pairs, distances, bonded
