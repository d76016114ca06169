"""What each program calls a method, a basis set and a solvent.

None stands where a program lacks the method, or takes its name for another one.
"""

import re
from typing import NamedTuple


class Method(NamedTuple):
    kind: str
    """"hf", "dft", "double hybrid", "correlated", or "whole" if it brings its own basis set."""
    gaussian: str | None
    orca: str | None
    psi4: str | None
    pyscf: str | None


def _everywhere(kind: str, *names: str) -> dict[str, Method]:
    return {name: Method(kind, name, name, name, name) for name in names}


METHODS = {
    "HF": Method("hf", "HF", "HF", "scf", "HF"),
    **_everywhere("dft", "B3LYP", "BLYP", "BP86", "B3PW91", "TPSSh", "M06", "CAM-B3LYP", "wB97X"),
    # Gaussian takes any unique start of a keyword, so that PBE0 runs the double hybrid PBE0DH.
    "PBE0": Method("dft", "PBE1PBE", "PBE0", "PBE0", "PBE0"),
    "PBE": Method("dft", "PBEPBE", "PBE", "PBE", "PBE"),
    "revPBE": Method("dft", None, "revPBE", "revPBE", "revPBE"),
    "TPSS": Method("dft", "TPSSTPSS", "TPSS", "TPSS", "TPSS"),
    "SCAN": Method("dft", None, "SCANfunc", "SCAN", "SCAN"),
    "r2SCAN": Method("dft", None, "r2SCAN", "r2SCAN", "r2SCAN"),
    "M06-2X": Method("dft", "M062X", "M062X", "M06-2X", "M06-2X"),
    "M06-L": Method("dft", "M06L", "M06L", "M06-L", "M06-L"),
    "MN15": Method("dft", "MN15", None, "MN15", "MN15"),
    "PW6B95": Method("dft", "PW6B95", "PW6B95", "PW6B95", "PW6B95"),
    "BHandHLYP": Method("dft", "BHandHLYP", "BHandHLYP", "BHandHLYP", "BHandHLYP"),
    "HSE06": Method("dft", "HSEH1PBE", None, "HSE06", "HSE06"),
    "wB97X-D": Method("dft", "wB97XD", None, "wB97X-D", None),
    "wB97X-D3": Method("dft", None, "wB97X-D3", "wB97X-D3", None),
    "wB97X-D3BJ": Method("dft", None, "wB97X-D3BJ", "wB97X-D3BJ", None),
    "wB97X-V": Method("dft", None, "wB97X-V", "wB97X-V", "wB97X-V"),
    "wB97M-V": Method("dft", None, "wB97M-V", "wB97M-V", "wB97M-V"),
    "B97-D3": Method("dft", "B97D3", "B97-D3", "B97-D3BJ", None),
    "B2PLYP": Method("double hybrid", "B2PLYP", "B2PLYP", "B2PLYP", None),
    "MP2": Method("correlated", "MP2", "MP2", "MP2", "MP2"),
    "CCSD": Method("correlated", "CCSD", "CCSD", "CCSD", None),
    "CCSD(T)": Method("correlated", "CCSD(T)", "CCSD(T)", "CCSD(T)", None),
    "DLPNO-CCSD(T)": Method("correlated", None, "DLPNO-CCSD(T)", None, None),
    **{name: Method("whole", None, name, None, None) for name in ("r2SCAN-3c", "B97-3c")},
    **{name: Method("whole", None, name, None, None) for name in ("HF-3c", "PBEh-3c")},
    **{name: Method("whole", name, name, None, None) for name in ("AM1", "PM3")},
    **{name: Method("whole", name, None, None, None) for name in ("PM6", "PM7", "CBS-QB3")},
    **{name: Method("whole", name, None, None, None) for name in ("G3", "G4", "G4MP2")},
}
DISPERSIONS = {"D3": "D3", "D30": "D3", "D3ZERO": "D3", "D3BJ": "D3BJ", "D4": "D4"}


class Solvent(NamedTuple):
    permittivity: float
    gaussian: str
    orca: str
    xtb: str | None


SOLVENTS = {
    "water": Solvent(78.3553, "Water", "Water", "water"),
    "acetonitrile": Solvent(35.688, "Acetonitrile", "Acetonitrile", "acetonitrile"),
    "acetone": Solvent(20.493, "Acetone", "Acetone", "acetone"),
    "benzene": Solvent(2.2706, "Benzene", "Benzene", "benzene"),
    "chloroform": Solvent(4.7113, "Chloroform", "Chloroform", "chcl3"),
    "cyclohexane": Solvent(2.0165, "CycloHexane", "Cyclohexane", None),
    "dichloromethane": Solvent(8.93, "Dichloromethane", "CH2Cl2", "ch2cl2"),
    "DMF": Solvent(37.219, "n,n-DiMethylFormamide", "DMF", "dmf"),
    "DMSO": Solvent(46.826, "DiMethylSulfoxide", "DMSO", "dmso"),
    "ethanol": Solvent(24.852, "Ethanol", "Ethanol", "ethanol"),
    "hexane": Solvent(1.8819, "n-Hexane", "Hexane", "hexane"),
    "methanol": Solvent(32.613, "Methanol", "Methanol", "methanol"),
    "THF": Solvent(7.4257, "TetraHydroFuran", "THF", "thf"),
    "toluene": Solvent(2.3741, "Toluene", "Toluene", "toluene"),
}

POPLE = r"STO3G|321\+?G(\(D\))?|6311?\+{0,2}G(\([23]?DF?(,[23]?PD?)?\))?"
DUNNING = r"(AUG)?CCPV[DTQ5]Z"
KARLSRUHE = r"DEF2(SV\(P\)|SVP|[TQ]ZVPP?)"
COMMON_BASIS = re.compile(f"{POPLE}|{DUNNING}|{KARLSRUHE}|LANL2DZ")
"""The basis sets that all four programs have, as `squashed` leaves them."""
BEYOND_GAUSSIAN = re.compile(r"DEF2(SVP|[TQ]ZVPP?)D|(AUG)?PCSEG[0-4]")
CORE_POTENTIALS = re.compile(r"DEF2.*|MADEF2.*|LANL.*|SDD|.*PP|CRENB[LS]|SBKJC|STUTTGART.*")


def squashed(name: str) -> str:
    """A name as it is compared: 6-31G* is 631G(D)."""
    name = name.replace("\u03c9", "w").upper().replace("**", "(D,P)").replace("*", "(D)")
    return re.sub(r"[\s_-]", "", name)


_METHODS = {
    squashed(spelling): name
    for name, method in METHODS.items()
    for spelling in (*method[1:], name)
    if spelling
}
_SOLVENTS = {"H2O": "water", "MECN": "acetonitrile", "DCM": "dichloromethane"} | {
    squashed(spelling): name
    for name, solvent in SOLVENTS.items()
    for spelling in (*solvent[1:], name)
    if spelling
}


def known_method(spelling: str) -> str | None:
    """Its name in METHODS, from any program's spelling, with or without R or U before it."""
    text = squashed(spelling)
    return _METHODS.get(text) or _METHODS.get(re.sub("^[RU]", "", text))


def known_solvent(spelling: str) -> str | None:
    return _SOLVENTS.get(squashed(spelling))


def basis_with_dashes(basis: str) -> str:
    """Def2SVP, as Gaussian writes it, is def2-SVP everywhere else."""
    if squashed(basis).startswith("DEF2") and not basis.startswith("def2-"):
        return f"def2-{squashed(basis)[4:].replace('SVPP', 'SV(P)')}"
    return basis
