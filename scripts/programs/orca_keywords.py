"""Check our ORCA inputs and our reading of keywords against the lists of ORCA's own makers.

Usage: python -m scripts.programs.orca_keywords

It needs the package orca-pi. It fails if we write a keyword that is neither in that package nor in
`IN_THE_MANUAL`, or if we take a basis set or a keyword for convergence for a part of the method.
"""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from itertools import product
from pathlib import Path

from ase import Atoms

from qm9quad import InputError
from qm9quad.calculations.calculation import Calculation
from qm9quad.calculations.job import PROPERTIES, Job, Task
from qm9quad.calculations.method_names import SOLVENTS
from qm9quad.calculations.programs import orca
from qm9quad.calculations.programs.orca import BASIS, DISPERSIONS, NOT_OF_THE_LEVEL

IN_THE_MANUAL = {"B97-3C", "PBEH-3C", "RI-MP2"}
"""The package spells these without a dash. The ORCA 6 manual has them as we write them."""
CHANGE_THE_RESULT = {"DELTASCF", "GMF", "SMEAR", "NOSMEAR", "FRACOCC", "NOITER", "FRSOSCF"}
"""The package lists these among the keywords for the SCF, but they belong to a level."""
ATOMS = Atoms("H2", [(0, 0, 0), (0, 0, 0.74)], info={"charge": 0, "multiplicity": 1})


def listed(*groups: str) -> set[str]:
    """The keywords in these modules of the package, which are read and not imported."""
    spec = find_spec("opi")
    assert spec is not None and spec.origin is not None, "install orca-pi"
    folder = Path(spec.origin).parent / "input" / "simple_keywords"
    texts = (path.read_text() for group in groups for path in folder.glob(f"{group}.py"))
    pattern = r'(?:Keyword\(\s*|^    [A-Z\d_]+ = )"([^"]+)"'
    return {word.upper() for text in texts for word in re.findall(pattern, text, re.MULTILINE)}


def tasks() -> Iterator[Task]:
    keywords = orca.KEYWORDS
    for method, dispersion, basis, wanted, optimizes in product(
        keywords.methods, ("", "D3", "D3BJ", "D4"), ("", "def2-SVP"), PROPERTIES, (False, True)
    ):
        with suppress(InputError):
            yield Task.of(Calculation(method, basis, dispersion, optimizes=optimizes), [wanted])
    for basis in keywords.basis_sets:
        yield Task.of(Calculation("PBE0", basis))
    for solvent, model in product(SOLVENTS, ("", "SMD")):
        yield Task.of(replace(Calculation("HF", "6-31G"), solvent=solvent, solvent_model=model))


def written() -> set[str]:
    """Each keyword of the line with "!", and each solvent's name."""
    words: set[str] = set()
    for task in tasks():
        with suppress(InputError):
            text = orca.input_writer(task)(Job("a", ATOMS, task)).upper()
            line = re.sub(r"CPCM\((.*?)\)", r"\1", re.findall("! (.*)", text)[0])
            words |= {*line.split(), *re.findall('SMDSOLVENT "(.*)"', text)}
    return words


if __name__ == "__main__":
    ours = written()
    harmless = listed("scf", "atomic_charge", "output_control", "grid", "aux_basis_set")
    faults = {
        "written, but unknown to ORCA": ours - listed("*") - IN_THE_MANUAL,
        "read as part of a method": {
            *(
                word
                for word in harmless - CHANGE_THE_RESULT
                if not NOT_OF_THE_LEVEL.fullmatch(word)
            ),
            *(word for word in listed("basis_set") if not BASIS.fullmatch(word)),
        },
        "a method, but not read as one": {
            word
            for word in listed("dft", "wft", "sqm")
            if NOT_OF_THE_LEVEL.fullmatch(word) or BASIS.fullmatch(word) or word in DISPERSIONS
        },
    }
    print(f"We write {len(ours)} different keywords.")
    for fault, words in faults.items():
        print(f"{fault}: {' '.join(sorted(words)) or 'none'}")
    sys.exit(int(any(faults.values())))
