"""Constants of the elements, indexed by atomic number."""

import numpy as np
from ase.data import covalent_radii

from ...molecules.elements import IS_METAL, SYMBOLS

RADIUS = np.asarray(covalent_radii, dtype=float)
"""Covalent radii in angstrom (Cordero et al., Dalton Trans. 2832, 2008)."""

# Pauling's electronegativities, as revised by Allred (J. Inorg. Nucl. Chem. 17, 215, 1961) and in
# later tables. A noble gas without a value takes that of the element before it. Elements that are
# not listed, chiefly the lanthanides and actinides, all lie near 1.2.
_PAULING = """
    H 2.20 He 2.20 Li 0.98 Be 1.57 B 2.04 C 2.55 N 3.04 O 3.44 F 3.98 Ne 3.98
    Na 0.93 Mg 1.31 Al 1.61 Si 1.90 P 2.19 S 2.58 Cl 3.16 Ar 3.16
    K 0.82 Ca 1.00 Sc 1.36 Ti 1.54 V 1.63 Cr 1.66 Mn 1.55 Fe 1.83 Co 1.88 Ni 1.91 Cu 1.90 Zn 1.65
    Ga 1.81 Ge 2.01 As 2.18 Se 2.55 Br 2.96 Kr 3.00
    Rb 0.82 Sr 0.95 Y 1.22 Zr 1.33 Nb 1.60 Mo 2.16 Tc 1.90 Ru 2.20 Rh 2.28 Pd 2.20 Ag 1.93 Cd 1.69
    In 1.78 Sn 1.96 Sb 2.05 Te 2.10 I 2.66 Xe 2.60
    Cs 0.79 Ba 0.89 Hf 1.30 Ta 1.50 W 2.36 Re 1.90 Os 2.20 Ir 2.20 Pt 2.28 Au 2.54 Hg 2.00
    Tl 1.62 Pb 1.87 Bi 2.02 Po 2.00 At 2.20 Rn 2.20
"""
_KNOWN = dict(zip(_PAULING.split()[::2], map(float, _PAULING.split()[1::2]), strict=True))
ELECTRONEGATIVITY = np.array([_KNOWN.get(symbol, 1.2) for symbol in SYMBOLS])

_PERIOD_ENDS = np.array([0, 2, 10, 18, 36, 54, 86, 118])
PERIOD = np.maximum(np.searchsorted(_PERIOD_ENDS, np.arange(len(SYMBOLS))), 1)
_FROM_START = np.arange(len(SYMBOLS)) - _PERIOD_ENDS[PERIOD - 1]
_FROM_END = _PERIOD_ENDS[PERIOD] - np.arange(len(SYMBOLS))
GROUP = np.where(_FROM_START <= 2, _FROM_START, np.maximum(18 - _FROM_END, 3))
"""1 to 18. The lanthanides and actinides count as group 3."""
GROUP[2] = 18  # helium
VALENCE = np.select([IS_METAL, GROUP >= 14, GROUP == 13], [0, 18 - GROUP, 3], GROUP)
"""The usual number of bonds of a nonmetal. It is zero for metals."""

TRAITS = np.column_stack(
    [
        (ELECTRONEGATIVITY - 2.0) / 0.7,
        (RADIUS - 1.3) / 0.4,
        (GROUP - 10) / 5,
        (PERIOD - 3.5) / 1.5,
        np.where((GROUP > 2) & (GROUP < 12), 1.5 * np.sin(np.pi * (GROUP - 2) / 10), 0),
    ]
)
"""Five properties by which elements resemble each other, scaled to a standard deviation near 1.

The last is largest for a half-filled d shell, and zero for an empty or a full one."""
