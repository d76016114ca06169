"""The names of methods, basis sets and solvents that do not depend on a program.

Which of them a program has, and how it spells them, is in that program's file in `programs/`.
"""

import re
from typing import Literal, NamedTuple

MethodKind = Literal["hf", "dft", "double hybrid", "correlated", "composite"]
"""A composite method brings its own basis set. Semiempirical methods count as composite."""

COMMON_FUNCTIONALS = (
    *("B3LYP", "BLYP", "BP86", "B3PW91", "TPSSh", "M06", "CAM-B3LYP", "wB97X"),
    *("PBE0", "PBE", "TPSS", "M06-2X", "M06-L", "PW6B95", "BHandHLYP"),
)
"""The functionals that Gaussian, ORCA, Psi4 and PySCF all have."""
NONLOCAL_FUNCTIONALS = ("wB97X-V", "wB97M-V", "B97M-V")
"""The functionals with VV10 nonlocal correlation, for which programs lack some derivatives."""
FITTED_WITH_D4 = ("B97-D4", "B97M-D4", "wB97X-D4", "wB97M-D4", "wB97X-D4rev", "wB97M-D4rev")

_METHODS_BY_KIND: dict[MethodKind, tuple[str, ...]] = {
    "hf": ("HF",),
    "dft": (
        *COMMON_FUNCTIONALS,
        *NONLOCAL_FUNCTIONALS,
        *("revPBE", "SCAN", "r2SCAN", "MN15", "HSE06"),
        *("wB97X-D", "wB97X-D3", "wB97X-D3BJ", "B97-D3", "B97M-D3BJ", "wB97M-D3BJ"),
        *FITTED_WITH_D4,
    ),
    "double hybrid": ("B2PLYP", "PWPB95"),
    "correlated": ("MP2", "RI-MP2", "CCSD", "CCSD(T)", "DLPNO-CCSD(T)", "DLPNO-CCSD(T1)"),
    "composite": (
        *("r2SCAN-3c", "B97-3c", "HF-3c", "PBEh-3c"),
        *("AM1", "PM3", "PM6", "PM7", "CBS-QB3", "G3", "G4", "G4MP2"),
        *("GFN2-xTB", "GFN1-xTB", "GFN-FF"),
    ),
}
METHODS = {name: kind for kind, names in _METHODS_BY_KIND.items() for name in names}
"""The kind of each known method, by its standard name."""
_FAMILIES: dict[MethodKind, str] = {
    "double hybrid": r"2(GP|K|T)?PLYP|D[SO]D|PWPB95|QIDH|CIDH|0DH|(PBE|SCAN)02|PR2SCAN|PP86|"
    r"WB97X2|WB97M\(2\)",
    "correlated": r"MP[2-5]|CC[S2D]|CI[SD]D?|CEPA|PT2|ADC2",
    "composite": r"3C$|XTB|NDO|NDDO|NOTCH",
}

SYNONYMS = {
    "SCF": "HF",
    "PBE1PBE": "PBE0",
    "PBEPBE": "PBE",
    "TPSSTPSS": "TPSS",
    "SCANfunc": "SCAN",
    "HSEH1PBE": "HSE06",
    "B97-D3BJ": "B97-D3",
}
"""The standard names of the methods that some program calls by another name."""

OTHER_FUNCTIONALS_WITH_R = ("RPBE", "RPBE0", "RSCAN", "RTPSS")
"""Their R means revised or regularized, and not a restricted calculation with PBE, SCAN or TPSS."""

DISPERSIONS = {"D3": "D3", "D30": "D3", "D3ZERO": "D3", "D3BJ": "D3BJ", "D4": "D4"}
"""The standard name of each dispersion correction. D3 means zero damping."""


class Solvent(NamedTuple):
    """A solvent's constants, from the Minnesota Solvent Descriptor Database, and its names."""

    permittivity: float
    refractive_index: float
    gaussian: str
    orca: str
    xtb: str | None
    """None if xTB has no ALPB parameters for it."""


SOLVENTS = {
    "water": Solvent(78.3553, 1.3328, "Water", "Water", "water"),
    "acetonitrile": Solvent(35.688, 1.3442, "Acetonitrile", "Acetonitrile", "acetonitrile"),
    "acetone": Solvent(20.493, 1.3588, "Acetone", "Acetone", "acetone"),
    "benzene": Solvent(2.2706, 1.5011, "Benzene", "Benzene", "benzene"),
    "chloroform": Solvent(4.7113, 1.4459, "Chloroform", "Chloroform", "chcl3"),
    "cyclohexane": Solvent(2.0165, 1.4266, "CycloHexane", "Cyclohexane", None),
    "dichloromethane": Solvent(8.93, 1.4242, "Dichloromethane", "CH2Cl2", "ch2cl2"),
    "DMF": Solvent(37.219, 1.4305, "n,n-DiMethylFormamide", "DMF", "dmf"),
    "DMSO": Solvent(46.826, 1.4783, "DiMethylSulfoxide", "DMSO", "dmso"),
    "ethanol": Solvent(24.852, 1.3611, "Ethanol", "Ethanol", "ethanol"),
    "hexane": Solvent(1.8819, 1.3749, "n-Hexane", "Hexane", "hexane"),
    "methanol": Solvent(32.613, 1.3288, "Methanol", "Methanol", "methanol"),
    "THF": Solvent(7.4257, 1.4050, "TetraHydroFuran", "THF", "thf"),
    "toluene": Solvent(2.3741, 1.4961, "Toluene", "Toluene", "toluene"),
}

# These patterns match names as `squashed` leaves them.
_POPLE = r"STO3G|(321|6311?)\+{0,2}G(\([23]?DF?(,[23]?PD?)?\))?"
_DUNNING = r"(AUG)?CCPV[DTQ56]Z"
_KARLSRUHE = r"DEF2(SV\(P\)|SVPD?|[TQ]ZVPP?D?)"
_JENSEN = r"(AUG)?PCSEG[0-4]"
STANDARD_BASIS = re.compile(f"{_POPLE}|{_DUNNING}|{_KARLSRUHE}|{_JENSEN}|LANL2DZ")
"""The families of basis sets for which each program's list is complete."""
VALENCE_BASIS = re.compile(
    r"(MA)?DEF2.*|LANL.*|SDD|.*PP|CRENB[LS]|SBKJC|STUTTGART.*|CCECP.*|BFD.*|.*VSZPS?"
)
"""The basis sets that need effective core potentials, at least for heavy elements."""
_TO_KRYPTON = set(range(1, 37))
ELEMENTS_OF_BASIS = {
    r"STO3G": set(range(1, 55)),
    r"321\+*G.*": set(range(1, 56)),
    r"631\+*G.*": _TO_KRYPTON,
    r"6311\+*G.*": _TO_KRYPTON | {53},
    _DUNNING: _TO_KRYPTON | {39, 47, 79},
    r"(AUG)?PCS?SEG[0-4]": _TO_KRYPTON,
    _KARLSRUHE: set(range(1, 87)),
}
"""For each family, the atomic numbers outside which no program has it."""

DUNNING_SETS = tuple(f"{prefix}cc-pV{zeta}Z" for prefix in ("", "aug-") for zeta in "DTQ5")
KARLSRUHE_SETS = ("def2-SVP", "def2-TZVP", "def2-TZVPP", "def2-QZVP", "def2-QZVPP")
DIFFUSE_KARLSRUHE_SETS = tuple(f"{name}D" for name in KARLSRUHE_SETS)
JENSEN_SETS = tuple(f"{prefix}pcseg-{size}" for prefix in ("", "aug-") for size in range(5))


def pople_sets(stems: str, polarizations: str) -> list[str]:
    """Combine each stem, such as 6-31+G, with each polarization, such as (d,p).

    Both arguments are lists of words, separated by spaces.
    """
    return [stem + suffix for stem in stems.split() for suffix in polarizations.split()]


def squashed(name: str) -> str:
    """Reduce a name to the form in which names are compared: 6-31G* becomes 631G(D)."""
    name = name.replace("\u03c9", "w").upper().replace("**", "(D,P)").replace("*", "(D)")
    return re.sub(r"[\s_-]", "", name)


def squashed_basis(basis: str) -> str:
    """Like `squashed`, but Gaussian's Def2SVPP also equals def2-SV(P)."""
    return squashed(basis_with_dashes(basis))


_METHOD_SPELLINGS = {squashed(name): name for name in METHODS} | {
    squashed(synonym): name for synonym, name in SYNONYMS.items()
}
_SOLVENT_SPELLINGS = {"H2O": "water", "MECN": "acetonitrile", "DCM": "dichloromethane"} | {
    squashed(spelling): name
    for name, solvent in SOLVENTS.items()
    for spelling in (solvent.gaussian, solvent.orca, solvent.xtb, name)
    if spelling
}


def known_method(spelling: str) -> str | None:
    """Find a method's standard name from any program's spelling, which may start with R or U."""
    text = squashed(spelling)
    if text in OTHER_FUNCTIONALS_WITH_R:
        return None
    return _METHOD_SPELLINGS.get(text) or _METHOD_SPELLINGS.get(re.sub("^[RU]", "", text))


def kind_of(method: str) -> MethodKind:
    """The kind of any method. One that belongs to no known family is a density functional."""
    families = (kind for kind, pattern in _FAMILIES.items() if re.search(pattern, squashed(method)))
    return METHODS.get(method) or next(families, "dft")


def split_dispersion(spelling: str) -> tuple[str, str]:
    """Separate a method from its dispersion correction: B3LYP-D3(BJ) gives B3LYP and D3BJ.

    A functional that was fitted together with its correction, such as wB97X-D3, is not split.
    """
    plain = re.sub(r"(?i)(?<=D3)\((BJ|0)\)$", r"\1", spelling)
    if method := known_method(plain):
        return method, ""
    # These two keywords of Gaussian, which have no dash, mean Becke-Johnson damping.
    plain = re.sub(r"(?i)(B2PLYP|PW6B95)D3$", r"\1-D3BJ", plain)
    if match := re.fullmatch(r"(?i)(.+?)-?G?(D3(?:-?BJ|ZERO|0)?|D4)", plain):
        return known_method(match[1]) or match[1], DISPERSIONS[squashed(match[2])]
    return spelling, ""


def known_solvent(spelling: str) -> str | None:
    """Find a solvent's standard name from any program's spelling."""
    return _SOLVENT_SPELLINGS.get(squashed(spelling))


def basis_with_dashes(basis: str) -> str:
    """Turn Gaussian's spelling Def2SVP into def2-SVP, which all other programs use."""
    if squashed(basis).startswith("DEF2") and not basis.startswith("def2-"):
        return f"def2-{squashed(basis)[4:].replace('SVPP', 'SV(P)')}"
    return basis
