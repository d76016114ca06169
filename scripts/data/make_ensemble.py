"""The example ensembles: conformers of hex-3-enal, and a periodic trajectory of copper."""

import ase.io
import numpy as np
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.md.langevin import Langevin
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

from scripts.measuring import ROOT


def conformers(smiles: str, tries: int) -> list[Atoms]:
    """ETKDG conformers at their MMFF94 minima, lowest first. Mirror images count as degenerate."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    rdDistGeom.EmbedMultipleConfs(molecule, tries, randomSeed=1)
    relaxed = rdForceFieldHelpers.MMFFOptimizeMoleculeConfs(molecule, maxIters=5000)
    numbers, distinct = (
        [atom.GetAtomicNum() for atom in molecule.GetAtoms()],
        dict[float, np.ndarray](),
    )
    for conformer, (_, energy) in zip(molecule.GetConformers(), relaxed, strict=True):
        distinct.setdefault(round(energy, 3), conformer.GetPositions())
    found = []
    for place, energy in enumerate(sorted(distinct), start=1):
        heavy = distinct[energy][np.array(numbers) > 1]
        is_flat = np.linalg.svd(heavy - heavy.mean(axis=0))[1][-1] < 0.05
        info = {"id": f"conf{place}", "energy[kcal/mol]": energy, "degeneracy": 1 if is_flat else 2}
        found.append(Atoms(numbers, distinct[energy].round(5), info=info))
    return found


def copper(count: int) -> list[Atoms]:
    """Frames 20 fs apart at 900 K, under ASE's effective-medium potential."""
    atoms, frames = bulk("Cu", cubic=True) * (2, 2, 1), []
    atoms.calc = EMT()
    dynamics = Langevin(
        atoms, 5 * units.fs, temperature_K=900, friction=0.05, rng=np.random.default_rng(0)
    )
    for _ in range(count):
        dynamics.run(4)
        frames.append(Atoms(atoms.numbers, atoms.positions.round(3), cell=atoms.cell, pbc=True))
    return frames


if __name__ == "__main__":
    ase.io.write(ROOT / "data" / "examples" / "hexenal.xyz", conformers("CC/C=C/CC=O", 600))
    ase.io.write(ROOT / "data" / "examples" / "copper.xyz.gz", copper(500))
