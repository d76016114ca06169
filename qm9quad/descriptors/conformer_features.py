"""Features in which the energy and the dipole moment of a molecule's conformers are nearly linear.

Each is a sum over the bonds or dihedral angles of one class, a class being given by the atoms'
surroundings in the bond graph. So none depends on the order of the atoms, and mirror images agree.
A linear model in them is a force field, or a set of bond dipoles, fitted to this one molecule.
"""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ..molecules.structures import Array, Structures, blocks
from .chemistry.charges import DIPOLE_PARAMETERS, atomic_charges
from .chemistry.element_data import ELECTRONEGATIVITY, VALENCE
from .chemistry.lewis import Bonds, bonds_of
from .chemistry.morgan import environment_hashes
from .chemistry.strain import STRENGTHS, strain_terms

if TYPE_CHECKING:
    from ase import Atoms

MOST_CLASSES = 509
"""Classes are hashed into this many columns, a prime. Two that collide share a coefficient."""
LEAST_BOND_DIPOLE = 0.2
"""In debye. The dipole of a bond that the rough model takes as nonpolar is this uncertain."""
SAME_ENERGY = 0.05
"""In kcal/mol. Runs that differ by more have different minima. This is CREST's default too."""
SAME_MINIMUM = 0.1
"""In angstrom: how far a distance may differ between two optimizations into one minimum."""
ACHIRAL_VOLUME = 1e-5
"""In cubic angstrom."""
_STRUCTURES_PER_BLOCK = 512


def conformer_features(structures: Structures) -> dict[str, Array]:
    """Named groups of features, each with a row for each structure."""
    spans = blocks(len(structures), _STRUCTURES_PER_BLOCK)
    parts = [dict(_features(structures.take(rows))) for rows in spans]
    return {name: np.vstack([part[name] for part in parts]) for name in parts[0]}


def _features(structures: Structures) -> Iterator[tuple[str, Array]]:
    bonds, positions = bonds_of(structures), structures.positions
    owners = np.repeat(np.arange(len(structures)), np.diff(structures.offsets))
    first = np.repeat(np.arange(len(owners)), np.diff(bonds.starts))
    second = bonds.partners[: len(first)]
    classes = environment_hashes(structures, bonds)[-1]
    to_hydrogen = structures.numbers[second] == 1
    np.add.at(classes, second[to_hydrogen], classes[first[to_hydrogen]] * np.uint64(7))

    def sums_by_class(path: list[Array], values: Array) -> Array:
        keys = np.zeros(len(values), np.uint64)
        for atoms in path:
            keys = keys * np.uint64(1_000_003) + classes[atoms]
        cells = owners[path[0]] * MOST_CLASSES + (keys % np.uint64(MOST_CLASSES)).astype(int)
        sums = np.bincount(cells, values, len(structures) * MOST_CLASSES)
        return sums.reshape(-1, MOST_CLASSES).astype(np.float32)

    vectors = positions[second] - positions[first]
    lengths = np.linalg.norm(vectors, axis=1)
    yield "bond lengths", sums_by_class([first, second], lengths)
    yield "force field terms", strain_terms(structures, bonds) * list(STRENGTHS.values())

    path = _dihedral_paths(bonds, first, second)
    cosines = _dihedral_cosines(*(positions[atoms] for atoms in path))
    series = [cosines, (2 * cosines**2 - 1) / 2, (4 * cosines**3 - 3 * cosines) / 3]
    yield "torsions", np.hstack([sums_by_class(path, term) for term in series])

    def total(atoms: Array, terms: Array) -> Array:
        return np.column_stack(
            [np.bincount(owners[atoms], each, len(structures)) for each in terms.T]
        )

    atoms, numbers = np.arange(len(owners)), structures.numbers.astype(int)
    centres = total(atoms, numbers[:, None] * positions) / structures.sums(numbers)[:, None]
    centred, directions = positions - centres[owners], vectors / lengths[:, None]
    sizes = _bond_dipoles(numbers, bonds, first, second)
    dipoles = total(first, sizes[:, None] * directions)
    dipoles += DIPOLE_PARAMETERS.formal * total(atoms, bonds.formal_charges[:, None] * centred)
    magnitudes = np.linalg.norm(dipoles, axis=1, keepdims=True)
    of_charges = total(atoms, atomic_charges(structures, bonds)[:, None] * centred)
    yield "dipole of the bonds", magnitudes
    yield "dipole of the charges", np.linalg.norm(of_charges, axis=1, keepdims=True)
    # The magnitude's derivative by each class's bond dipole, smoothed where the magnitude vanishes.
    along = (directions * (dipoles / np.hypot(magnitudes, 0.5))[owners[first]]).sum(axis=1)
    yield "bond dipoles", sums_by_class([first, second], (LEAST_BOND_DIPOLE + sizes) * along)


def _bond_dipoles(numbers: Array, bonds: Bonds, first: Array, second: Array) -> Array:
    """The rough dipole along each directed bond in debye, as in `charges.moments`."""
    parameters, start, end = DIPOLE_PARAMETERS, numbers[first], numbers[second]
    polarity = np.maximum(ELECTRONEGATIVITY[start] - ELECTRONEGATIVITY[end], 0)
    strength = parameters.sigma_bond + parameters.pi_bond * bonds.pi_orders[: len(first)]
    has_lone_pair = (start > 5) & (VALENCE[start] < 4) & (bonds.degrees[first] < 4)
    lone_pair = np.where(start > 10, parameters.heavy_lone_pair, parameters.lone_pair)
    return polarity * strength + np.where(has_lone_pair, lone_pair, 0)


def _dihedral_paths(bonds: Bonds, first: Array, second: Array) -> list[Array]:
    """The four atoms of every path of three bonds, in both directions."""
    path = [first, second]
    for _ in range(2):
        counts = np.diff(bonds.starts)[path[-1]]
        places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        path = [np.repeat(atoms, counts) for atoms in path]
        following = bonds.partners[bonds.starts[path[-1]] + places]
        goes_on = following != path[-2]
        path = [atoms[goes_on] for atoms in (*path, following)]
    return path


def _dihedral_cosines(a: Array, b: Array, c: Array, d: Array) -> Array:
    """They fade to zero where three atoms are in line."""
    one, other = np.cross(b - a, c - b), np.cross(c - b, d - c)
    squares = np.square(one).sum(axis=1) * np.square(other).sum(axis=1)
    return (one * other).sum(axis=1) / np.sqrt(squares + 1e-2)


def handedness(structures: Structures) -> Array:
    """1 or -1 for each structure, which a mirror image reverses, or 0 if it is nearly achiral.

    It is the sign of the volume spanned by three weighted centres of the atoms.
    """
    signs = np.zeros(len(structures))
    for row in range(len(structures)):
        numbers, positions = structures.atoms_of(row)
        centred = positions - positions.mean(axis=0)
        radii = np.linalg.norm(centred, axis=1)
        weights = np.array([numbers, radii**2, numbers * radii**3], float) + 1e-9
        volume = np.linalg.det(weights @ centred / weights.sum(axis=1, keepdims=True))
        signs[row] = np.sign(volume) if abs(volume) > ACHIRAL_VOLUME else 0
    return signs


def are_mirror_images(*structures: "Atoms") -> bool:
    """Whether a reflection superimposes two structures of one shape, and no rotation does."""
    one, other = structures
    first, second = map(_on_principal_axes, structures)
    is_alike = one.numbers[:, None] == other.numbers
    misfits = {1: np.inf, -1: np.inf}  # for rotations and for reflections
    for signs in product((1, -1), repeat=3):
        distances = np.linalg.norm(first[:, None] - second * signs, axis=2)
        misfit = np.where(is_alike, distances, np.inf).min(axis=1).max()
        misfits[int(np.prod(signs))] = min(misfits[int(np.prod(signs))], misfit)
    return misfits[-1] < 2 * SAME_MINIMUM < misfits[1] / 2


def _on_principal_axes(atoms: "Atoms") -> Array:
    centred = atoms.positions - atoms.positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    return centred @ axes * np.sign(np.linalg.det(axes))
