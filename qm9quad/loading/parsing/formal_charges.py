"""The charge and spin that a drawing implies, by its formal charges and radicals."""

from functools import lru_cache
from typing import Any

from ...molecules.elements import IS_METAL
from ..charges import Origin, Statement


def quietly() -> Any:
    """Keep RDKit's log off the terminal. Its switch is global, so RDKit never runs in threads."""
    from rdkit import rdBase

    return rdBase.BlockLogs()


def drawn_statement(molecule: Any) -> Statement:
    atoms = list(molecule.GetAtoms())
    unpaired = sum(atom.GetNumRadicalElectrons() for atom in atoms)
    # A drawing does not show a metal's unpaired electrons.
    silent = unpaired < 2 and any(IS_METAL[atom.GetAtomicNum()] for atom in atoms)
    charge = sum(atom.GetFormalCharge() for atom in atoms)
    return Statement(Origin.DRAWING, charge, None if silent else unpaired + 1)


@lru_cache(4096)
def smiles_statement(text: str, protons: int) -> tuple[Statement, ...]:
    """For SMILES given beside coordinates. It counts only if it is of the same atoms."""
    if "[" not in text or len(text) > 10_000:
        return ()
    from rdkit import Chem

    with quietly():
        molecule = Chem.MolFromSmiles(text)
    if molecule is None:
        return ()
    if protons != sum(atom.GetAtomicNum() + atom.GetTotalNumHs() for atom in molecule.GetAtoms()):
        return ()
    found = drawn_statement(molecule)
    return (found._replace(where="the SMILES"),) * bool(found.charge or found.multiplicity != 1)
