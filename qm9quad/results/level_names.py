"""The short names by which an expression reaches each level's results, as in `dft.energy`."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..calculations.requested_level import RequestedLevel, is_reserved, split_suffix

PROGRAM = re.compile(
    r"(?i)(ORCA|Gaussian|Psi4|PySCF|Q-Chem|NWChem|Turbomole|VASP|Quantum ESPRESSO|CP2K|xtb) +(?=\w)"
)
IONS = {", charge +1": "cation", ", charge -1": "anion"}


def names_of_levels(
    labels: Sequence[str], requests: Sequence[RequestedLevel]
) -> dict[str, list[str]]:
    """Give each name its labels. It has several only if a template has led to several levels.

    A level that the user did not name gets the shortest name that no other level would get.
    """
    names = {
        request.name: found
        for request in requests
        if request.name and (found := list(filter(request.covers, labels)))
    }
    taken = {request.name.lower() for request in requests}
    unnamed = [label for label in labels if not any(label in each for each in names.values())]
    choices = {label: _choices(label) for label in unnamed}
    for label, own in choices.items():
        others = {name for other in choices if other != label for name in choices[other]}
        free = [name for name in own if name not in others | taken and not is_reserved(name)]
        name = free[0] if free else own[-1]
        while name in taken or is_reserved(name):
            name += "_"
        names[name] = [label]
        taken.add(name)
    return names


def name_of_file(path: Path) -> str:
    """The name of a file's results: pbe0_d3 for PBE0-D3.xyz."""
    return _identifier(path.name.partition(".")[0].replace("-", "_"))


def _choices(label: str) -> list[str]:
    """Names for a level from short to long: its method, then its basis set, then all of it."""
    stem, suffix = split_suffix(label)
    ending = IONS.get(suffix, suffix.replace("+", "plus ").replace("-", "minus "))
    program = PROGRAM.match(stem)
    level = stem[program.end() :] if program else stem.rpartition(":")[2]
    level = re.sub(r" \(code \w+\)", "", level).replace("GFN2-xTB", "xtb")
    method = re.split(r"[/,]| in | with ", level)[0]
    whole = f"{program[1]} {level}" if program else stem
    return [_identifier(f"{each} {ending}") for each in (method, level, whole)]


def _identifier(text: str) -> str:
    words = re.findall(r"[a-z0-9]+", text.lower().replace("-", "").replace("\u03c9", "w"))
    name = "_".join(words)
    return name if name[:1].isalpha() else f"level_{name}".rstrip("_")
