"""Telling a file's format from its name and its first lines."""

import re
from enum import Enum, auto
from pathlib import PurePath
from typing import IO

from ...support.text import encoding_of
from ...tables.files import TABLE_SUFFIXES
from .ase_formats import ase_reads
from .gaussian_input import is_gaussian
from .program_inputs import is_deck
from .tinker import is_tinker

START = 2**16


class Kind(Enum):
    XYZ = auto()
    TINKER = auto()
    SDF = auto()
    SMILES = auto()
    PDB = auto()
    MOL2 = auto()
    NPZ = auto()
    GAUSSIAN = auto()
    DECK = auto()
    LAMMPS = auto()
    XDATCAR = auto()
    ASE = auto()
    OUTPUT = auto()
    TABLE = auto()
    OTHER = auto()

    @property
    def rank(self) -> int:
        """Of the files in a folder, only those of the lowest rank are read."""
        return max(self.value - Kind.ASE.value, 0)


BY_SUFFIX = {
    **dict.fromkeys((".xyz", ".extxyz", ".exyz", ".allxyz"), Kind.XYZ),
    **dict.fromkeys((".sdf", ".sd", ".mol"), Kind.SDF),
    **dict.fromkeys((".smi", ".smiles", ".cxsmiles", ".ism", ".can"), Kind.SMILES),
    **dict.fromkeys((".pdb", ".ent"), Kind.PDB),
    **dict.fromkeys((".mol2", ".ml2"), Kind.MOL2),
    **dict.fromkeys((".gjf", ".com", ".gau", ".gjc"), Kind.GAUSSIAN),
    **dict.fromkeys((*TABLE_SUFFIXES, ".xls", ".ods"), Kind.TABLE),
    **dict.fromkeys((".txt", ".md", ".py", ".html", ".sh", ".png", ".pdf"), Kind.OTHER),
    ".txyz": Kind.TINKER,
    ".npz": Kind.NPZ,
}
INPUTS = ("", ".inp", ".in", ".dat", ".nw", ".nwi", ".qcin", ".coord", ".tmol")
OUTPUTS = (".out", ".log", ".nwo", ".qcout", ".fchk")
LIKE_XYZ = re.compile(r"\s*\d+[ \t]*\n.*\n\s*\w+([ \t]+[-+]?\d*\.\d+\S*){3}")
PROGRAMS = re.compile(
    r"Gaussian|O   R   C   A|Psi4|Q-Chem|NWChem|Northwest Comp|GAMESS|PWSCF|CP2K|FHI-aims|GPAW|"
    r"MOPAC|MOLPRO|DALTON|Amsterdam|Molcas|ABINIT|Number of atoms +I",
    re.IGNORECASE,
)


def start_of(stream: IO[bytes]) -> str:
    """The first part of the file as text, without consuming it."""
    data = stream.peek(START)[:START]  # type: ignore[attr-defined]
    text = data.decode(encoding_of(data), "replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_empty(start: str) -> bool:
    return not start.strip() and len(start) < START // 4


def kind_of(name: str, start: str) -> Kind:
    suffix = PurePath(name).suffix.lower()
    if is_empty(start):
        return Kind.OTHER
    if suffix in (".xyz", ".arc") and is_tinker(start.lstrip("\n").split("\n", 3)):
        return Kind.TINKER
    if suffix == ".json" and start.startswith('{"1": {'):
        return Kind.ASE
    if re.match(r"ITEM: (TIME|UNITS)", start):
        return Kind.LAMMPS
    if "XDATCAR" in PurePath(name).name.upper():
        return Kind.XDATCAR
    if suffix in BY_SUFFIX:
        return BY_SUFFIX[suffix]
    if LIKE_XYZ.match(start):  # such as xtb.trj and xtbopt.log
        return Kind.XYZ
    if suffix in OUTPUTS or PurePath(name).name == "output.dat":
        return Kind.OUTPUT if PROGRAMS.search(start) else Kind.OTHER
    if suffix in INPUTS and is_deck(start):
        return Kind.DECK
    if suffix in INPUTS and is_gaussian(start):
        return Kind.GAUSSIAN
    # ASE knows these suffixes too, but other programs' files have them more often.
    is_common = suffix in (".inp", ".in", ".dat", ".xml") and not re.search(
        r"(?im)^\s*(atom(_frac)? |ATOMIC_POSITIONS)|<modeling>", start
    )
    return Kind.ASE if ase_reads(name) and not is_common else Kind.OTHER
