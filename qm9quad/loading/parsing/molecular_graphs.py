"""An RDKit molecule's graph, without a geometry: its atoms, and Morgan's hashes of them."""

import re
from functools import cache
from typing import Any

import numpy as np
from rdkit.Chem import rdFingerprintGenerator, rdMolDescriptors

from ...molecules.elements import atomic_number
from ...molecules.structures import SLOTS, Array

PART = re.compile(r"([A-Z][a-z]?|\*)(\d*)")


@cache
def _generator() -> Any:
    return rdFingerprintGenerator.GetMorganGenerator(
        2, fpSize=SLOTS, includeRedundantEnvironments=True
    )


def slots_of(molecule: Any) -> Array:
    """The molecule must be sanitized, with its hydrogens implicit."""
    counts = _generator().GetCountFingerprintAsNumPy(molecule)
    filled = np.flatnonzero(counts)
    return filled.astype(np.uint16).repeat(counts[filled])


def numbers_of(molecule: Any) -> Array:
    """From the formula, which is far quicker than a visit to each atom."""
    parts = PART.findall(rdMolDescriptors.CalcMolFormula(molecule))
    return np.array(
        [z for name, count in parts for z in [atomic_number(name)] * int(count or 1)], int
    )
