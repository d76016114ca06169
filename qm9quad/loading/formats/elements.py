"""Finding the elements of atoms, which files and force fields name as they please.

An element that the file states comes first, then the mass, and then the name. A name is checked
against the atom's residue and its bond lengths.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from ase.data import atomic_masses, covalent_radii

from ...molecules.elements import IS_METAL, atomic_number
from ...molecules.structures import Array
from ..bonds import BOND_STRETCH, LONGEST_BOND, Contacts, carbons_without_hydrogens, contacts_of
from ..records import BadRecord, StructureRecord, Topology, check_size


def record_from_names(
    names: Sequence[str],
    positions: Array | Sequence[Sequence[float]],
    offsets: Sequence[int] = (),
    lattice: Array | None = None,
) -> StructureRecord:
    """`offsets` are the atoms' lines, for an error."""
    if not names:
        check_size(0)
    places = np.array(positions, float)
    numbers = elements_named(names, places, lattice)
    for atom in np.flatnonzero(numbers == 0).tolist():
        cause = f"unknown element {names[atom][:20]!r}; use a symbol or atomic number"
        raise BadRecord(cause, offsets[atom] if offsets else 0)
    return StructureRecord(numbers, places)


def elements_named(names: Sequence[str], positions: Array, lattice: Array | None = None) -> Array:
    """Atomic numbers for atom names such as CA, HG21, 1HB or Cl2; 0 where a name has none."""
    light, heavy = np.array([readings_of(name) for name in names]).T
    if not (light * heavy).any():
        return light + heavy
    return by_bond_lengths(light, heavy, contacts_of(positions, lattice, LONGEST_BOND))


def by_bond_lengths(light: Array, heavy: Array, near: Contacts) -> Array:
    """Choose between the two readings of each name, either of which may be 0.

    In capitals, CA is a carbon if it has a carbon's bond, and calcium if it does not.
    """
    numbers = np.where(light > 0, light, heavy)
    stretch = near.least(near.stretches(numbers), len(numbers))
    return np.where((heavy > 0) & (stretch >= np.where(light == 1, 1.25, 1.1)), heavy, numbers)


@lru_cache(4096)
def readings_of(name: str) -> tuple[int, int]:
    """The elements that the name's first letter and its first two letters may stand for."""
    match = re.fullmatch(r"\d?([A-Za-z])([A-Za-z]?)[\w'*+-]{0,4}", name)
    if match is None:
        return 0, atomic_number(name)
    first, both = atomic_number(match[1]), atomic_number(match[1] + match[2]) if match[2] else 0
    if both and (match[2].islower() or both in (17, 35)):  # as chemists write it; CL and BR
        return 0, both
    both = both if both <= 96 else 0
    in_proteins = first in (1, 6, 7, 8) or name[:2].upper() in ("PA", "PB")
    if not in_proteins and (both or (match[2].islower() and first not in (15, 16))):
        return 0, both
    return first, both


UNKNOWN = -1
ION_NAMES = {"SOD": 11, "POT": 19, "CLA": 17, "CAL": 20, "CES": 55, "LIT": 3, "RUB": 37}
ION_NAMES |= {"BAR": 56, "CAD": 48, "IOD": 53}
"""CHARMM's and the PDB's names of ions."""
SITE_NAME = re.compile(r"MW?\d?|EP\w*|LP\w*|DUM\w*|DRUD|MC[A-Z]?\d|VS\d*|X+\d*")
"""Charge sites, lone pairs, Drude particles and GROMACS' dummy masses."""
POSSIBLE_SITE_NAME = re.compile(r"OM|IW|MN[A-Z]?\d|D\w*")
"""These are virtual sites if they are massless or lie closer to an atom than any bond is long."""
HEAVIEST_HYDROGEN = 4.6
"""Hydrogen mass repartitioning moves up to three units of mass to each hydrogen atom."""
UNITED_MASSES = atomic_masses[6] + atomic_masses[1] * np.arange(1, 5)
"""CH, CH2, CH3 and CH4."""


def identified(topology: Topology, positions: Array, lattice: Array | None) -> Topology:
    """The topology with its atomic numbers, given one frame in angstrom."""
    names, count = topology.attributes["names"], len(topology)
    is_alone = np.bincount(topology.residues)[topology.residues] == 1
    masses = np.full(count, np.nan) if topology.masses is None else topology.masses
    # Where dummy masses move a methyl group, its atoms are massless but real.
    has_dummies = any(re.fullmatch(r"M[CN][A-Z]?\d", name) for name in set(names[masses > 1]))
    facts = list(
        zip(
            names.tolist(),
            topology.attributes.get("resnames", names).tolist(),
            [""] * count if topology.symbols is None else topology.symbols.tolist(),
            np.nan_to_num(masses, nan=-1.0).tolist(),
            is_alone.tolist(),
            strict=True,
        )
    )
    kinds = {each: number for number, each in enumerate(dict.fromkeys(facts))}
    readings = np.array([_readings(*each, has_dummies) for each in kinds])
    light, heavy, is_guessed = readings[[kinds[each] for each in facts]].T
    is_guessed = is_guessed.astype(bool)

    near = contacts_of(positions, lattice, LONGEST_BOND)
    is_site = (heavy == 0) & (light == 0)
    closest = near.least(near.lengths, count)
    for name in {each[0] for each in kinds if POSSIBLE_SITE_NAME.fullmatch(each[0].upper())}:
        is_site |= is_guessed & (names == name) & (closest < (1.2 if name[0] in "Mm" else 0.8))
    if len(unknown := np.flatnonzero((heavy == UNKNOWN) & ~is_site)):
        raise _unknown_element(topology, unknown[0])
    near = near.where(~is_site[near.own] & ~is_site[near.other])
    numbers = np.where(is_site, 0, by_bond_lengths(light, np.maximum(heavy, 0), near))
    _correct_false_metals(numbers, names, is_guessed & ~is_alone, near)
    needs_bond = is_guessed & ~is_alone & ~is_site & ~IS_METAL[numbers]
    has_bond = near.least(near.stretches(numbers), count) < BOND_STRETCH
    if needs_bond.any() and np.mean(has_bond[needs_bond]) < 0.5:
        raise BadRecord(
            "most of its atoms have no bond that fits the element in their name; give the "
            "--length-unit of the coordinates. A coarse-grained model cannot be used"
        )
    lacking = carbons_without_hydrogens(numbers, near)
    return replace(topology, numbers=numbers, lacks_hydrogens=lacking)


def frame_of(topology: Topology, positions: Array, cell: Array | None) -> StructureRecord:
    """A record of all particles. The importer later leaves out the virtual sites."""
    return StructureRecord(topology.numbers, positions, cell=cell, topology=topology)


def element_of_mass(mass: float) -> int:
    """The element with this atomic weight, or 0 if none, or more than one, is close."""
    if 1.9 < mass < 3.1:  # deuterium and tritium
        return 1
    gaps = np.abs(np.concatenate([atomic_masses[1:97], UNITED_MASSES]) - mass)
    best, second = np.argsort(gaps)[:2]
    is_clear = gaps[best] < 0.3 and gaps[second] > 3 * gaps[best]
    return int(best) + 1 if is_clear and best < 96 else 0


def _readings(
    name: str, residue: str, symbol: str, mass: float, is_alone: bool, has_dummies: bool
) -> tuple[int, int, bool]:
    """The lighter and the heavier element that a particle may be, and whether that is a guess.

    The lighter is 0 unless bond lengths must decide. Both are 0 for a virtual site. A mass that is
    not known is negative.
    """
    stem, residue_stem = (re.sub(r"[\d+-]+$", "", each.upper()) for each in (name, residue))
    if is_alone and stem in ION_NAMES:
        return 0, ION_NAMES[stem], False
    if is_alone and stem == residue_stem and len(stem) == 2 and atomic_number(stem):
        return 0, atomic_number(stem), False
    if symbol.isalpha() and (stated := atomic_number("H" if symbol == "D" else symbol)):
        return 0, stated, False
    light, heavy = readings_of(name)
    is_massless = 0 <= mass < 0.9
    if SITE_NAME.fullmatch(name.upper()):
        return 0, 0, False
    if POSSIBLE_SITE_NAME.fullmatch(name.upper()) and mass >= 0:
        if is_massless or (has_dummies and stem[0] == "M"):
            return 0, 0, False
    elif is_massless and light != 1 and not has_dummies:
        return 0, 0, False
    if mass >= 0.9:
        return 0, _fitting_mass(light, heavy, mass) or UNKNOWN, False
    if not light and not heavy and stem.startswith("D"):
        return 0, 1, True  # deuterium
    if is_alone and stem == "W":  # Martini's water bead
        return 0, UNKNOWN, True
    return (light, heavy, True) if heavy else (0, light or UNKNOWN, True)


def _fitting_mass(light: int, heavy: int, mass: float) -> int:
    """The reading of a name that the mass confirms, or else the element that it shows, or 0."""
    for number in filter(None, (heavy, light)):
        if abs(atomic_masses[number] - mass) < 0.6:
            return number
    if light == 1 and mass < HEAVIEST_HYDROGEN:
        return 1
    # An atom may have lent mass to up to three hydrogens, or may include up to four.
    if light > 1 and -3 * HEAVIEST_HYDROGEN + 3 < mass - atomic_masses[light] < 4.2:
        return light
    return element_of_mass(mass)


def _unknown_element(topology: Topology, atom: int) -> BadRecord:
    described = f"atom {atom + 1}, {topology.attributes['names'][atom][:20]!r}"
    if topology.masses is not None:
        described += f" of mass {topology.masses[atom]:g}"
    return BadRecord(
        f"{described}, is an unknown element; state its element in a PDB file. A coarse-grained "
        "model cannot be used"
    )


def _correct_false_metals(numbers: Array, names: Array, is_guessed: Array, near: Contacts) -> None:
    """Take SN or SC for sulfur, and so on, if its bond to carbon is too short for the metal."""
    is_suspect = is_guessed[near.own] & IS_METAL[numbers[near.own]] & (numbers[near.other] == 6)
    suspects = near.where(is_suspect & (near.stretches(numbers) < 0.87))
    for atom, length in zip(suspects.own.tolist(), suspects.lengths.tolist(), strict=True):
        light = atomic_number(names[atom].lstrip("0123456789")[0])
        if light and 0.85 < length / (covalent_radii[light] + covalent_radii[6]) < 1.08:
            numbers[atom] = light
