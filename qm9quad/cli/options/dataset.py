"""The DATASET argument, and the options that say how to read it."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from typer import Argument

from .common import option
from .resources import ResourceOptions

if TYPE_CHECKING:
    from ...molecules.collection import Molecules

_option = partial(option, heading="Reading the data set")

DATASET_HELP = (
    "The structures: qm9, qm9-sample, or the path of a file, folder or archive. Write "
    "FILE@start:stop:step, such as md.xyz@100::10, to take only some frames. Several data sets "
    "make one, with the column source."
)
DATASET = Argument(..., metavar="DATASET...", help=DATASET_HELP)


def as_dataset(arguments: list[str]) -> "str | list[str | Path]":
    """The DATASET arguments as `load` takes them. In a list, a string could be a SMILES."""
    from ...molecules.collection import NAMED_DATASETS

    if len(arguments) == 1:
        return arguments[0]
    return [each if each in NAMED_DATASETS else Path(each) for each in arguments]


@dataclass(frozen=True)
class DatasetOptions:
    """Keywords of `qm9quad.load`."""

    sample: int | None = _option(
        "Use only this number of structures, drawn at random. Results then describe that sample. "
        "By default all structures are used.",
        metavar="N",
    )
    seed: int = _option(
        "The whole number that seeds the random draws of --sample and of the selection. "
        "Default: 0.",
        default=0,
        metavar="N",
        minimum=0,
    )
    embed: bool = _option(
        "Add hydrogens and 3D coordinates to SDF records that lack them. By default such records "
        "are refused.",
        "--embed",
        default=False,
    )
    skip_bad: bool = _option(
        "Leave out the records that cannot be read, and list them. By default the first such "
        "record is an error.",
        "--skip-bad",
        default=False,
    )
    labels: Path | None = _option(
        "Join this table of known values, charges or spins to the structures, by id. By default "
        "the labels are those in the data set itself.",
        metavar="FILE",
    )
    charge: int | None = _option(
        "The net charge, in elementary charges, of each structure whose file states none. "
        "Default: 0, which must be given for radicals.",
        metavar="Q",
    )
    multiplicity: int | None = _option(
        "The spin multiplicity, 2S + 1, of each structure whose file states none. Default: the "
        "lowest that its number of electrons allows.",
        metavar="M",
    )
    id_column: str | None = _option(
        "The column or field that holds the id of each structure. By default the first unique one "
        "among id, name, the title and the file name is used.",
        metavar="NAME",
    )
    smiles_column: str | None = _option(
        "The column of a table that holds the SMILES. By default it is found by its heading.",
        metavar="NAME",
    )
    glob: str | None = _option(
        "Read only the files of a folder or archive that match this pattern, such as "
        '"*/struc.xyz". By default every structure file is read.',
        metavar="PATTERN",
    )
    length_unit: str | None = _option(
        "The unit of the coordinates, if the file states none: angstrom, bohr or nm. "
        "Default: angstrom.",
        metavar="UNIT",
    )
    ignore_cell: bool = _option(
        "Treat each structure as an isolated molecule, and drop the box around it. By default a "
        "structure with a cell is periodic.",
        "--ignore-cell",
        default=False,
    )
    largest_fragment: bool = _option(
        "Keep only the largest fragment of each structure, with its own charge. By default all "
        "atoms are kept.",
        "--largest-fragment",
        default=False,
    )
    parent: bool = _option(
        "Keep the parent of each salt or solvate, and make it neutral where it can be. By default "
        "a SMILES with several parts is refused.",
        "--parent",
        default=False,
    )
    types: str | None = _option(
        "The elements of the numbered atom types of a LAMMPS or DeePMD file, in their order, such "
        "as O,H. By default they follow from the file's elements, masses or type labels.",
        metavar="ELEMENTS",
    )
    topology: Path | None = _option(
        "The file that gives the atoms, charges and bonds of a trajectory. Default: a TPR, PSF, "
        "prmtop, LAMMPS data, PDB or GRO file with the name of a binary trajectory.",
        metavar="FILE",
    )
    atoms: str | None = _option(
        "Keep only the whole molecules of these atoms in each frame, as an isolated cluster. "
        'Write it as in MDAnalysis, such as "resname LIG" or "index 0". By default all atoms are '
        "kept.",
        metavar="SELECTION",
    )
    shell: int | None = _option(
        "With --atoms, also keep this number of other molecules: those that are nearest in each "
        "frame. Default: 0.",
        metavar="N",
    )

    def load(self, dataset: list[str], resources: ResourceOptions, recipe: str) -> "Molecules":
        """Read the data set as this recipe needs it, and say on standard error what was read."""
        from ...loading.load import load
        from ...loading.summary import one_line_summary
        from ...runtime.progress import announce
        from ...sampling.recipe import recipe_from

        graphs_only = recipe_from(recipe).graph
        molecules = load(
            as_dataset(dataset), **vars(self), **vars(resources), graphs_only=graphs_only
        )
        announce(one_line_summary(molecules))
        return molecules
