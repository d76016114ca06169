"""Compare the parents of a library's salts with those of ChEMBL's whole structure pipeline.

The argument is a .smi file of drugs as they are registered, such as chembl_drugs.smi of the public
repository PatWalters/datafiles. Two parents agree if their InChIKeys do, apart from isotopes.
"""

import argparse
import warnings
from pathlib import Path

from chembl_structure_pipeline import get_parent_mol, standardize_mol
from rdkit import Chem, rdBase

import qm9quad


def key_of(molecule: Chem.Mol) -> str:
    for atom in molecule.GetAtoms():
        atom.SetIsotope(0)
    return Chem.MolToInchiKey(molecule)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path)
    lines = map(str.split, parser.parse_args().library.read_text().splitlines())
    salts = [words[0] for words in lines if words and "." in words[0]]
    rdBase.DisableLog("rdApp.*")
    with warnings.catch_warnings(action="ignore"):
        molecules = qm9quad.load(salts, parent=True, graphs_only=True, skip_bad=True)
    ours = dict(zip(molecules.ids, molecules.smiles, strict=True))
    differing, undivided = [], []
    for row, smiles in enumerate(salts):
        theirs = get_parent_mol(standardize_mol(Chem.MolFromSmiles(smiles)))[0]
        parent = ours.get(f"frame_{row}", "")
        if len(Chem.GetMolFrags(theirs)) > 1:
            undivided.append(f"{smiles} -> {parent or 'bad record'}")
        elif key_of(Chem.MolFromSmiles(parent)) != key_of(theirs):
            differing.append(f"{smiles} -> {parent}, and not {Chem.MolToSmiles(theirs)}")
    decided = len(salts) - len(undivided)
    print(f"{len(salts)} salts; the pipeline gives one molecule for {decided}")
    print(f"the same parent: {decided - len(differing)}", *differing, sep="\n  ")
    print(f"left in several parts by the pipeline: {len(undivided)}", *undivided, sep="\n  ")


if __name__ == "__main__":
    main()
