"""Arguments and options that several commands share."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import InputError

if TYPE_CHECKING:
    from ..molecules.collection import Molecules


def option(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, **more)


_reading = partial(option, rich_help_panel="Reading the data set")
_aiming = partial(option, rich_help_panel="Weighted means and earlier runs")
_tuning = partial(option, rich_help_panel="Changing the recipe")
_machines = partial(option, rich_help_panel="Machines")

Dataset = Annotated[
    str,
    Argument(
        metavar="DATASET",
        help="qm9, qm9-sample, or a file, folder or archive. FILE@100::10 takes some frames.",
    ),
]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that select wrote.")]
ResultPaths = Annotated[
    list[Path] | None,
    Argument(
        metavar="[RESULTS...]",
        help="Tables, program outputs or folders of outputs. Default: the results in DIR, "
        "else the data set's labels.",
    ),
]
Properties = Annotated[
    list[str] | None,
    option(
        'A property, or an expression such as "gap < 5"; repeatable.',
        "-p",
        "--property",
        metavar="NAME",
    ),
]
Json = Annotated[bool, option("Print one JSON object.", "--json")]
Force = Annotated[bool, option("Replace what is already there.", "--force", "--overwrite")]
Seed = Annotated[int, _reading("For the sample and the selection.", min=0)]
RecipeName = Annotated[
    str, option("tuned, graph, paper, or a TOML file.", "--recipe", metavar="NAME")
]
LevelOfTheory = Annotated[
    str | None,
    option(
        "Default: the folder's last, or B3LYP/def2-SVP.",
        "--level-of-theory",
        metavar="METHOD/BASIS",
    ),
]
Optimize = Annotated[bool, option("Optimize each geometry first.", "--optimize")]
Solvent = Annotated[str | None, option("An implicit solvent, such as water.", metavar="NAME")]
States = Annotated[int, option("Excited states, for a spectrum.", metavar="N", min=0)]
WhichLevel = Annotated[
    list[str] | None,
    option(
        "Use the results at this level; repeat it to mix.", "--level-of-theory", metavar="LEVEL"
    ),
]
Timeout = Annotated[float | None, option("Allowed for each molecule.", metavar="SECONDS")]
METHODS = "rpcholesky, greedy, iid, monte-carlo, volume, thinning or pwkq"


@dataclass(frozen=True)
class Machines:
    workers: Annotated[int | None, _machines("Default: the CPUs granted.", min=1)] = None
    memory: Annotated[str | None, _machines("A bound, such as 2GB.", metavar="SIZE")] = None
    scheduler: Annotated[str | None, _machines("Work on this Dask cluster.", metavar="ADDRESS")] = (
        None
    )

    def arguments(self) -> Any:
        """Checked now, so that a mistake shows before any long work."""
        from ..support.cluster import connected
        from ..support.resources import Resources

        Resources.of(self.workers, self.memory)
        with connected(self.scheduler):
            return {"workers": self.workers, "memory": self.memory, "client": self.scheduler}


@dataclass(frozen=True)
class Loading:
    sample: Annotated[int | None, _reading("Use only N random molecules.", metavar="N")] = None
    seed: Seed = 0
    embed: Annotated[bool, _reading("Give an SDF hydrogens and 3D coordinates.", "--embed")] = False
    skip_bad: Annotated[bool, _reading("Leave out bad records, and list them.", "--skip-bad")] = (
        False
    )
    labels: Annotated[Path | None, _reading("A table of known values, joined on id.")] = None
    charge: Annotated[int | None, _reading("For structures that state none.", metavar="Q")] = None
    multiplicity: Annotated[int | None, _reading("The same, as 2S + 1.", metavar="M")] = None
    id_column: Annotated[str | None, _reading("Where the ids are.", metavar="NAME")] = None
    smiles_column: Annotated[str | None, _reading("Where the SMILES are.", metavar="NAME")] = None
    glob: Annotated[
        str | None, _reading("Read only these files of a folder.", metavar="PATTERN")
    ] = None
    length_unit: Annotated[str | None, _reading("bohr, angstrom or nm.", metavar="UNIT")] = None
    ignore_cell: Annotated[bool, _reading("Drop the box around a molecule.", "--ignore-cell")] = (
        False
    )
    largest_fragment: Annotated[
        bool, _reading("Keep only the parent of a salt.", "--largest-fragment")
    ] = False
    types: Annotated[
        str | None, _reading("A LAMMPS dump's types in order: O,H.", metavar="ELEMENTS")
    ] = None
    topology: Annotated[Path | None, _reading("Names the atoms of a DCD or XTC file.")] = None

    def load(self, dataset: str, resources: Any, recipe: str) -> "Molecules":
        """The molecules, after a line on standard error that says what was read."""
        from ..loading.load import load
        from ..sampling.recipe import recipe_from
        from ..support.progress import announce
        from .reading import short_form

        molecules = load(dataset, **vars(self), **resources, graphs_only=recipe_from(recipe).graph)
        announce(short_form(molecules))
        return molecules


@dataclass(frozen=True)
class Choosing:
    recipe: RecipeName = "tuned"
    method: Annotated[str, _tuning(f"{METHODS}.", metavar="NAME")] = "rpcholesky"
    include: Annotated[
        list[str] | None,
        _aiming("Start from these: ids between commas, or a file of ids.", metavar="IDS"),
    ] = None
    proxy: Annotated[
        list[str] | None,
        option("xtb, a column, or package.module:factory; repeatable.", metavar="COLUMN"),
    ] = None
    weight_column: Annotated[str | None, _aiming("Make the mean weighted.", metavar="COLUMN")] = (
        None
    )
    temperature: Annotated[float | None, option("Make it a Boltzmann mean.", metavar="KELVIN")] = (
        None
    )
    energy: Annotated[str | None, _aiming("The energies for that.", metavar="COLUMN")] = None
    energy_unit: Annotated[str | None, _aiming("Theirs, if none is stated.", metavar="UNIT")] = None
    features: Annotated[Path | None, _tuning("Your own descriptors: .npy or a table.")] = None
    kernel: Annotated[str | None, _tuning("gaussian, laplace or matern.", metavar="NAME")] = None
    bandwidth: Annotated[float | None, _tuning("In median distances between molecules.")] = None
    ridge: Annotated[float | None, _tuning("Added to the kernel matrix's diagonal.")] = None
    refine: Annotated[bool | None, _tuning("Exchange molecules after drawing them.")] = None
    weights: Annotated[str | None, _tuning("optimal, positive or equal.", metavar="NAME")] = None
    terms: Annotated[
        list[str] | None,
        _tuning(
            "An MBTR term: geometry=cosine,min=-1,max=1,n=20,sigma=0.1; repeatable.",
            "--term",
            metavar="TERM",
        ),
    ] = None
    backend: Annotated[str, _tuning("compiled or dscribe.", metavar="NAME")] = "compiled"

    def arguments(self) -> Any:
        include = [name for text in self.include or () for name in _ids_in(text)]
        return vars(self) | {
            "include": include,
            "proxy": self.proxy or (),
            "terms": self.terms or None,
        }


def _ids_in(text: str) -> list[str]:
    from ..support.text import read_text
    from ..tables.files import TABLE_SUFFIXES, read_table_file
    from ..tables.join import ID_HEADINGS

    if len(text) > 255 or not Path(text).is_file():
        return [name.strip() for name in text.split(",") if name.strip()]
    if Path(text).suffix.lower() in TABLE_SUFFIXES:
        table = read_table_file(Path(text), ID_HEADINGS)
        for column in table.find(ID_HEADINGS):
            return table.texts(column)
    return [name.strip() for name in re.split("[\n,]", read_text(Path(text))) if name.strip()]


@dataclass(frozen=True)
class Estimating:
    properties: Properties = None
    level: Annotated[float, option("The intervals' confidence.")] = 0.95
    units: Annotated[
        list[str] | None, option("Convert: eV, or gap=eV; repeatable.", "--unit", metavar="UNIT")
    ] = None
    per_atom: Annotated[bool, option("Divide each value by its atoms.", "--per-atom")] = False


@dataclass(frozen=True)
class Further:
    by: Annotated[str | None, option("Groups: a column or an expression.", metavar="COLUMN")] = None
    quantile: Annotated[
        list[str] | None, option("Such as 0.1,0.5; repeatable.", metavar="SHARES")
    ] = None

    @property
    def quantiles(self) -> list[float]:
        words = [word for text in self.quantile or () for word in text.split(",")]
        try:
            return list(map(float, words))
        except ValueError:
            raise InputError(f"--quantile is {','.join(words)!r}; write it as 0.1,0.5") from None


Moved = Annotated[str | None, option("The data set, if it has moved.", metavar="PATH")]
Tolerances = Annotated[
    list[str] | None,
    option("A wanted half-width: alpha=0.1% or gap=0.01; repeatable.", metavar="NAME=SIZE"),
]
