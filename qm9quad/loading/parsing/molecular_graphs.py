"""What is kept of an RDKit molecule that is read as a graph: its atoms and its Morgan hashes."""

import re
from functools import cache

import numpy as np
from rdkit.Chem import Mol, rdFingerprintGenerator, rdMolDescriptors

from ...molecules.elements import atomic_number
from ...molecules.structures import SLOTS, Array

FORMULA_TERM = re.compile(r"([A-Z][a-z]?|\*)(\d*)")


@cache
def _generator() -> "rdFingerprintGenerator.FingerprintGenerator64":
    return rdFingerprintGenerator.GetMorganGenerator(
        2, fpSize=SLOTS, includeRedundantEnvironments=True
    )


def morgan_hashes(molecule: Mol) -> Array:
    """The set bits of the Morgan count fingerprint of radius 2, each repeated by its count.

    The molecule must be sanitized, with its hydrogens implicit.
    """
    counts = _generator().GetCountFingerprintAsNumPy(molecule)
    bits = np.flatnonzero(counts)
    return bits.astype(np.uint16).repeat(counts[bits])


def atomic_numbers(molecule: Mol) -> Array:
    """All atoms, hydrogens included. Parsing the formula is far quicker than visiting each atom."""
    numbers: list[int] = []
    for symbol, count in FORMULA_TERM.findall(rdMolDescriptors.CalcMolFormula(molecule)):
        numbers += [atomic_number(symbol)] * int(count or 1)
    return np.array(numbers, int)
