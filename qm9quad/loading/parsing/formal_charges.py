"""The charge and spin that a molecular graph implies through its formal charges and radicals."""

from contextlib import AbstractContextManager
from functools import lru_cache
from typing import TYPE_CHECKING

from ...molecules.elements import IS_METAL
from ..charges import Origin, Statement

if TYPE_CHECKING:
    from rdkit.Chem import Mol


def silenced_rdkit() -> AbstractContextManager[object]:
    """Keep RDKit's log off the terminal. The switch is global, so RDKit is never run in threads."""
    from rdkit import rdBase

    return rdBase.BlockLogs()


def drawing_statement(molecule: "Mol") -> Statement:
    """The sum of the formal charges, and the high-spin multiplicity of the radical electrons."""
    atoms = list(molecule.GetAtoms())
    charge = sum(atom.GetFormalCharge() for atom in atoms)
    unpaired = sum(atom.GetNumRadicalElectrons() for atom in atoms)
    # A drawing does not show a metal's unpaired electrons.
    if unpaired < 2 and any(IS_METAL[atom.GetAtomicNum()] for atom in atoms):
        return Statement(Origin.DRAWING, charge)
    return Statement(Origin.DRAWING, charge, unpaired + 1)


@lru_cache(4096)
def smiles_statements(text: str, protons: int) -> tuple[Statement, ...]:
    """What a SMILES beside coordinates states, if it is of an ion or radical with those atoms."""
    if "[" not in text or len(text) > 10_000:
        return ()
    from rdkit import Chem

    with silenced_rdkit():
        molecule = Chem.MolFromSmiles(text)
    if molecule is None:
        return ()
    if protons != sum(atom.GetAtomicNum() + atom.GetTotalNumHs() for atom in molecule.GetAtoms()):
        return ()
    statement = drawing_statement(molecule)
    if statement.charge == 0 and statement.multiplicity == 1:
        return ()
    return (statement._replace(where="the SMILES"),)
