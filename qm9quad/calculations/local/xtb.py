"""GFN2-xTB, through the tblite library."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...constants import BOHR_IN_ANGSTROM, E_BOHR_IN_DEBYE, HARTREE_IN_EV
from ...molecules.structures import Array, Structures
from ..cells import with_vacuum
from .optimizer import Surface
from .outcome import Outcome

if TYPE_CHECKING:
    from ase import Atoms
    from tblite.interface import Calculator, Result

XTB_PROPERTIES = ("energy", "mu", "homo", "lumo", "gap", "forces")
LANTHANUM, LUTETIUM = 57, 71
ELECTRONIC_PREFIX = "electronic structure: "
"""Sets the headings of `_electronic_structure` apart from those of the proxies."""
SECONDS = (1.4e-3, 3.8e-6, 2.6e-8)
"""A run on one core costs the first, plus the others times the square and the cube of the number
of orbitals. `python -m scripts.speed.xtb_cost` fits them."""


def xtb(
    atoms: "Atoms", solvent: str = "", *, forces: bool = False, as_proxy: bool = False
) -> Outcome:
    """Compute one structure, in the ALPB model of `solvent` if one is named.

    A cell is computed at the gamma point alone.
    `as_proxy` adds the numbers that describe a molecule's electronic structure.
    To add a property, add a function of tblite's result here, and its name to `XTB_PROPERTIES`.
    """
    atoms = separated_images(atoms)
    unpaired = unpaired_valence_electrons(atoms)
    calculator = _calculator(atoms, unpaired, solvent)
    result = calculator.singlepoint()
    values = {"energy (Ha)": result["energy"]}
    values |= _dipole_moment(result, atoms)
    values |= _frontier_orbitals(result, unpaired)
    if as_proxy and not atoms.pbc.any():
        values |= _electronic_structure(calculator, result, atoms, unpaired)
    if forces:
        values["forces (eV/A)"] = -result["gradient"] * HARTREE_IN_EV / BOHR_IN_ANGSTROM
    return Outcome({heading: np.asarray(each, float).tolist() for heading, each in values.items()})


def xtb_surface(atoms: "Atoms", solvent: str = "", is_tight: bool = False) -> Surface:
    """The energy and its gradient, for which each SCF starts from the one before."""
    placed = separated_images(atoms)
    shift = (placed.positions - atoms.positions) / BOHR_IN_ANGSTROM
    calculator, result = _calculator(placed, unpaired_valence_electrons(placed), solvent), None
    calculator.set("accuracy", 0.01 if is_tight else 1.0)

    def surface(positions: Array) -> tuple[float, Array]:
        nonlocal result
        calculator.update(positions + shift)
        result = calculator.singlepoint(result)
        return float(result["energy"]), result["gradient"]

    return surface


def is_partly_periodic(atoms: "Atoms") -> bool:
    """Whether the structure is a slab or a wire."""
    return bool(atoms.pbc.any() and not atoms.pbc.all())


def separated_images(atoms: "Atoms") -> "Atoms":
    """Surround a slab or a wire with vacuum, since tblite repeats a cell in all directions.

    The energy depends slightly on the gap, so every structure gets the same gap.
    """
    if not is_partly_periodic(atoms):
        return atoms
    return with_vacuum(atoms, smallest_gap=math.inf)


def core_f_electrons(atoms: "Atoms") -> Array:
    """Count the 4f electrons of each atom from Ce to Lu, which GFN2-xTB keeps in the core.

    Every lanthanide has three valence electrons (Bannwarth, Ehlert and Grimme, J. Chem. Theory
    Comput. 15, 1652, 2019).
    """
    numbers = atoms.numbers
    return numbers[(numbers > LANTHANUM) & (numbers <= LUTETIUM)] - LANTHANUM


def unpaired_valence_electrons(atoms: "Atoms") -> int:
    """Count the unpaired electrons that xTB sees: all but those of high-spin 4f shells."""
    f_electrons = core_f_electrons(atoms)
    unpaired_in_core = np.minimum(f_electrons, 14 - f_electrons).sum()
    unpaired = max(atoms.info["multiplicity"] - 1 - unpaired_in_core, 0)
    electrons = atoms.numbers.sum() - f_electrons.sum() - atoms.info["charge"]
    # An odd number of electrons leaves one unpaired, even in a cell that states no spin.
    return int(unpaired or electrons % 2)


def _calculator(atoms: "Atoms", unpaired: int, solvent: str) -> "Calculator":
    from tblite.interface import Calculator

    is_periodic = atoms.pbc.any()
    calculator = Calculator(
        "GFN2-xTB",
        atoms.numbers,
        atoms.positions / BOHR_IN_ANGSTROM,
        atoms.info["charge"],
        unpaired,
        lattice=atoms.cell.array / BOHR_IN_ANGSTROM if is_periodic else None,
        periodic=atoms.pbc if is_periodic else None,
    )
    if solvent:
        calculator.add("alpb-solvation", solvent)
    calculator.set("verbosity", 0)
    return calculator


def _majority_electrons(result: "Result", unpaired: int) -> int:
    return (round(np.sum(result["orbital-occupations"])) + unpaired) // 2


def _electronic_structure(
    calculator: "Calculator", result: "Result", atoms: "Atoms", unpaired: int
) -> dict[str, float]:
    """Describe the orbitals near the frontier, the atomic charges and the forces.

    These numbers tell apart molecules whose frontier orbitals are of different kinds, for which
    xTB's own gap errs in different ways. docs/benchmarks/accuracy.md measures what they add.
    """
    levels, charges = np.ravel(result["orbital-energies"]), result["charges"]
    shells, majority = calculator.get("orbital-map"), _majority_electrons(result, unpaired)
    is_d = calculator.get("angular-momenta")[shells] == 2
    heaviest = atoms.numbers == atoms.numbers.max()

    def orbital(index: int) -> int:
        """The smallest molecules lack some of the orbitals, and repeat the nearest one."""
        return min(max(index, 0), len(levels) - 1)

    homo, lumo = orbital(majority - 1), orbital(majority)
    forces = np.linalg.norm(result["gradient"], axis=1)
    values = {
        "homo spacing": levels[homo] - levels[orbital(homo - 1)],
        "homo second spacing": levels[homo] - levels[orbital(homo - 2)],
        "lumo spacing": levels[orbital(lumo + 1)] - levels[lumo],
        "lumo second spacing": levels[orbital(lumo + 2)] - levels[lumo],
        "minority homo": levels[orbital(majority - unpaired - 1)],
        "minority lumo": levels[orbital(majority - unpaired)],
        "lowest charge": charges.min(),
        "highest charge": charges.max(),
        "rms charge": np.sqrt(np.mean(charges**2)),
        "heaviest element's charge": charges[heaviest].mean(),
        "mean force": forces.mean(),
        "largest force": forces.max(),
    }
    by_atom = {}
    for name, index in (("homo", homo), ("lumo", lumo)):
        # The squared-coefficient populations of Ros and Schuit, Theor. Chim. Acta 4, 1 (1966).
        populations = np.square(result["orbital-coefficients"][:, index])
        populations /= populations.sum()
        by_atom[name] = np.bincount(calculator.get("shell-map")[shells], populations, len(charges))
        values[f"{name} on heaviest element"] = by_atom[name][heaviest].sum()
        values[f"{name} d character"] = populations[is_d].sum()
        values[f"{name} localization"] = np.sqrt(np.sum(by_atom[name] ** 2))
    values["homo-lumo overlap"] = np.sqrt(by_atom["homo"] * by_atom["lumo"]).sum()
    return {ELECTRONIC_PREFIX + name: float(value) for name, value in values.items()}


def _dipole_moment(result: "Result", atoms: "Atoms") -> dict[str, float]:
    """Take the dipole moment about the centre of nuclear charge. A cell has none."""
    if atoms.pbc.any():
        return {}
    centre = atoms.numbers @ (atoms.positions / BOHR_IN_ANGSTROM) / atoms.numbers.sum()
    dipole = result["dipole"] - atoms.info["charge"] * centre
    return {"mu (D)": E_BOHR_IN_DEBYE * float(np.linalg.norm(dipole))}


def _frontier_orbitals(result: "Result", unpaired: int) -> dict[str, float]:
    """Take the HOMO and the LUMO, which in an open shell are those of the majority spin."""
    energies = np.ravel(result["orbital-energies"])
    occupied = _majority_electrons(result, unpaired)
    if not 0 < occupied < len(energies):
        return {}
    homo, lumo = energies[occupied - 1 : occupied + 1]
    return {"homo (Ha)": homo, "lumo (Ha)": lumo, "gap (Ha)": lumo - homo}


def orbital_counts(structures: Structures) -> Array:
    """The size of GFN2-xTB's basis: s for hydrogen, s and p up to sodium, and else s, p and d."""
    numbers = structures.numbers[:]
    return structures.sums(np.select([numbers == 1, numbers <= 11], [1, 4], 9))


def xtb_seconds(structures: Structures) -> float:
    """The mean time of one run on one core."""
    orbitals = orbital_counts(structures).astype(float)
    return float(np.mean(SECONDS[0] + SECONDS[1] * orbitals**2 + SECONDS[2] * orbitals**3))
