"""Embed the 5,000 NCI molecules that come with RDKit, and look for atoms that clash.

The check does not use the code that embeds. Two atoms clash if the SMILES has no bond between them
and they are closer than 1.4 angstrom, or than 1.1 times the sum of RDKit's covalent radii.
"""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from rdkit import Chem, RDConfig, rdBase

import qm9quad


def main() -> None:
    rdBase.DisableLog("rdApp.*")
    with warnings.catch_warnings(action="ignore"):
        path = Path(RDConfig.RDDataDir, "NCI", "first_5K.smi")
        molecules = qm9quad.load(path, largest_fragment=True, skip_bad=True)
    table, clashing, closest = Chem.GetPeriodicTable(), [], np.inf
    for atoms in molecules:
        graph = Chem.AddHs(Chem.MolFromSmiles(Chem.CanonSmiles(atoms.info["smiles"])))
        assert [atom.GetAtomicNum() for atom in graph.GetAtoms()] == atoms.numbers.tolist()
        radii = np.array([table.GetRcovalent(number) for number in atoms.numbers.tolist()])
        is_apart = Chem.GetDistanceMatrix(graph) > 1
        distances = atoms.get_all_distances()[is_apart]
        closest = distances.min(initial=closest)
        if (distances < np.maximum(1.1 * np.add.outer(radii, radii)[is_apart], 1.4)).any():
            clashing.append(atoms.info["id"])
    print(f"embedded: {dict(Counter(molecules.geometries))}")
    print(f"clashes: {len(clashing)} {clashing}; closest atoms without a bond: {closest:.2f} A")
    print(f"bad records: {len(molecules.skipped)}", *molecules.skipped, sep="\n  ")


if __name__ == "__main__":
    main()
