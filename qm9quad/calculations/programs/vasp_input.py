"""VASP: a folder for each job, and the choice of PAW potentials."""

from collections.abc import Iterable
from pathlib import Path

from ...runtime.files import write_text
from ...runtime.progress import announce
from ...runtime.text import read_text

POSCAR = "{{name}}\n1.0\n{{cell}}\n{{elements}}\n{{counts}}\nCartesian\n{{coordinates}}\n"
POTENTIALS = "potentials.txt"
POTENTIALS_HEADER = (
    "# An element, and the folder of its potential under $POTCARS. Edit the second column to\n"
    "# choose another, before any job has run: energies from different potentials do not compare.\n"
)

# The sixth line of a POSCAR names the elements, whose potentials VASP reads from one file.
COMMAND = """(cd "$name" && for element in $(sed -n 6p POSCAR); do
    potential=$(tr -d '\\r' < ../potentials.txt | awk -v e="$element" '$1 == e {p = $2} END {print p}')
    cat "${POTCARS:?name the folder that holds H/POTCAR and the others}/$potential/POTCAR" || exit
  done > POTCAR && $launch vasp_std > vasp.txt)"""  # noqa: E501


def list_potentials(folder: Path, elements: Iterable[str]) -> None:
    """Add to potentials.txt each element that it lacks. The lines that are there stay as they are.

    An element gets the potential that the VASP wiki recommends, as ASE lists them.
    """
    from ase.calculators.vasp.setups import get_default_setups

    path = folder / POTENTIALS
    text = read_text(path).rstrip("\n") + "\n" if path.exists() else POTENTIALS_HEADER
    listed = {line.split()[0] for line in text.splitlines() if line.split()}
    missing = [element for element in elements if element not in listed]
    if not missing:
        return
    # Current sets of potentials have no W_pv and no At_d.
    suffixes = get_default_setups()["recommended"] | {"W": "_sv", "At": ""}
    lines = [f"{element} {element}{suffixes.get(element, '')}\n" for element in missing]
    write_text(path, text + "".join(lines))
    announce(f"The PAW potentials are listed in {path}; edit that file to choose others")
