"""The part of a salt or solvate that `--parent` or `--largest-fragment` keeps."""

from rdkit import Chem
from rdkit.Chem import Mol

from ...molecules.elements import IS_METAL, S_BLOCK_METALS
from ..records import BadRecord, ParentChange


def largest_fragment(molecule: Mol) -> Mol:
    """The fragment with the most heavy atoms."""
    fragments = Chem.GetMolFrags(molecule, asMols=True, sanitizeFrags=False)
    return max(fragments, key=lambda each: (each.GetNumHeavyAtoms(), each.GetNumAtoms()))


def parent_of(molecule: Mol) -> tuple[Mol, ParentChange]:
    """A sanitized molecule's parent, as ChEMBL's structure pipeline defines it, and what changed.

    That leaves every part of a salt whose parts are all on its list, such as sodium benzoate, and
    every part of a combination. The largest organic part is then the parent.
    """
    from chembl_structure_pipeline import get_parent_mol, standardize_mol

    if any(x.GetAtomicNum() in S_BLOCK_METALS and x.GetDegree() for x in molecule.GetAtoms()):
        molecule = standardize_mol(molecule)  # It separates a sodium that is drawn as bonded.
    parts = Chem.GetMolFrags(molecule, asMols=True)
    if len(parts) == 1 and not _formal_charges(molecule):
        return molecule, ParentChange.NONE
    parent = get_parent_mol(molecule, check_exclusion=False)[0]
    if len(parts) == 1:
        if _formal_charges(parent) == _formal_charges(molecule):
            return molecule, ParentChange.NONE
        return parent, ParentChange.NEUTRALIZED
    left = Chem.GetMolFrags(parent, asMols=True)
    organic = [part for part in left if any(x.GetAtomicNum() == 6 for x in part.GetAtoms())]
    if not organic and len(left) > 1:
        raise BadRecord("it has several parts, and none is organic, so it has no parent")
    largest = max(
        organic or left, key=lambda each: (each.GetNumHeavyAtoms(), Chem.MolToSmiles(each))
    )
    parent = get_parent_mol(largest, check_exclusion=False)[0]
    others = {Chem.MolToSmiles(get_parent_mol(part, check_exclusion=False)[0]) for part in organic}
    is_undecided = len(others) > 1 or any(map(_is_complexing, parts))
    return parent, ParentChange.UNDECIDED if is_undecided else ParentChange.STRIPPED


def _formal_charges(molecule: Mol) -> list[int]:
    return sorted(filter(None, (atom.GetFormalCharge() for atom in molecule.GetAtoms())))


def _is_complexing(part: Mol) -> bool:
    """Whether it is the ion of a metal that binds its ligands, such as platinum or iron."""
    number = part.GetAtomWithIdx(0).GetAtomicNum()
    return part.GetNumHeavyAtoms() == 1 and IS_METAL[number] and number not in S_BLOCK_METALS
