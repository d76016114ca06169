"""The options that say how molecules are chosen and weighted."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from .common import option

if TYPE_CHECKING:
    from ...study.choice import Choice

_target_option = partial(option, heading="Weighted means and what you already know")
_recipe_option = partial(option, heading="Changing the recipe")

METHOD_NAMES = "rpcholesky, greedy, iid, monte-carlo, volume, thinning or pwkq"
# Most file systems allow no longer name, and asking about one raises an error.
LONGEST_FILE_NAME = 255

RECIPE_NAME = option(
    "The descriptors, kernel and weighting to use: tuned, graph (for large SMILES libraries), "
    "paper, or the path of a TOML file. Default: tuned.",
    "--recipe",
    default="tuned",
    metavar="NAME",
)


@dataclass(frozen=True)
class SelectionOptions:
    """Keywords of `qm9quad.select`."""

    recipe: str = RECIPE_NAME
    include: list[str] | None = _target_option(
        "Include these molecules, which count towards -n. Give their ids separated by commas, or "
        "a file of ids. The option can be repeated. By default none is fixed in advance.",
        metavar="IDS",
    )
    reuse: Path | None = _target_option(
        "Keep the molecules and results of the study in this folder, as far as the data set still "
        "has their structures. They count towards -n. By default nothing is reused.",
        metavar="DIR",
    )
    proxy: list[str] | None = _target_option(
        "A cheap value that the weights use as a control variate: xtb, chgnet for crystals, a "
        "column of the data set, or a model written as package.module:factory. Repeat the option "
        "for several. By default there is none.",
        metavar="NAME",
    )
    pool: str | None = _target_option(
        "The number of structures that a model given as --proxy is run on, or all. Default: 48 "
        "times -n and at least 2,048, or the whole set if that is at most twice as large.",
        metavar="N|all",
    )
    weight_column: str | None = _target_option(
        "Estimate a weighted mean, with the weight of each molecule taken from this column. By "
        "default all molecules count equally.",
        metavar="COLUMN",
    )
    temperature: float | None = _target_option(
        "Estimate a Boltzmann average over conformers at this temperature, in kelvin. By default "
        "all structures count equally.",
        metavar="KELVIN",
    )
    bias: str | None = _target_option(
        "For the frames of a biased run at --temperature, weight each by exp(bias / kT), with the "
        "bias from this column, such as metad.rbias. By default frames count equally.",
        metavar="COLUMN",
    )
    energy: str | None = _target_option(
        "The column that holds the energies for --temperature. Default: the energies that the "
        "structure file gives.",
        metavar="COLUMN",
    )
    energy_unit: str | None = _target_option(
        "The unit of the energies or of the bias, such as Ha, eV or kcal/mol, if the file gives "
        "none. Default: the file's unit.",
        metavar="UNIT",
    )
    reweight_by: str | None = _target_option(
        "With --temperature, take the populations from this result, such as energy or G, or from "
        "an expression of results; none keeps the data set's. By default any energies in the "
        "results give them, unless the data set's are from DFT or better.",
        metavar="NAME",
    )
    method: str = _recipe_option(
        f"The algorithm that chooses the molecules: {METHOD_NAMES}. Default: rpcholesky.",
        default="rpcholesky",
        metavar="NAME",
    )
    features: Path | None = _recipe_option(
        "Compare molecules by your own descriptors, from a .npy file or a table with one row for "
        "each molecule. By default the recipe's descriptors are computed.",
        metavar="FILE",
    )
    kernel: str | None = _recipe_option(
        "The kernel that measures how similar two molecules are: gaussian, laplace or matern. "
        "Default: the recipe's, which is gaussian in the built-in ones.",
        metavar="NAME",
    )
    bandwidth: float | None = _recipe_option(
        "The width of the kernel, as a multiple of the median distance between molecules. "
        "Default: the recipe's.",
        metavar="FACTOR",
    )
    ridge: float | None = _recipe_option(
        "The regularization that is added to the diagonal of the kernel matrix, as a multiple of "
        "that diagonal. Larger values give more even weights. Default: the recipe's.",
        metavar="FACTOR",
    )
    refine: bool | None = _recipe_option(
        "Whether to improve the molecules that rpcholesky drew by exchanging them for others. "
        "Default: the recipe's choice, which is yes except in the paper recipe.",
        "--refine/--no-refine",
    )
    weights: str | None = _recipe_option(
        "How the chosen molecules are weighted: optimal, positive (no weight below zero) or "
        "equal. Default: the method's own weights, which are optimal for rpcholesky.",
        metavar="NAME",
    )
    terms: list[str] | None = _recipe_option(
        "Use this term of the MBTR descriptor, written in quotes like geometry=cosine, min=-1, "
        "max=1, n=20, sigma=0.1. Repeat the option for several terms. Default: the recipe's "
        "terms.",
        "--term",
        metavar="TERM",
    )
    backend: str = _recipe_option(
        "The code that computes MBTR: compiled, or dscribe, which gives the same descriptors far "
        "more slowly. Default: compiled.",
        default="compiled",
        metavar="NAME",
    )

    def choice(self, seed: int, by: str | None = None) -> "Choice":
        """The options in the form that the library takes, with the files of `--include` read.

        An earlier study's selection.csv stands for its structures, whose ids may have changed.
        """
        from ...study.choice import Choice
        from ...study.storage.layout import STATE, TABLE

        include, reuse = [], self.reuse
        for text in self.include or ():
            if reuse is None and Path(text).name == TABLE and Path(text).with_name(STATE).is_file():
                reuse = Path(text).parent
            else:
                include += _ids_in(text)
        options = replace(self, include=include, reuse=reuse, terms=self.terms or None)
        return Choice(**vars(options), seed=seed, by=by)


def _ids_in(text: str) -> list[str]:
    """The ids that one `--include` names: itself a list, or the path of a table or a list."""
    from ...runtime.text import read_text
    from ...tables.files import TABLE_SUFFIXES, read_table_file
    from ...tables.table import ID_HEADINGS

    path = Path(text)
    if len(text) <= LONGEST_FILE_NAME and path.is_file():
        if path.suffix.lower() in TABLE_SUFFIXES:
            table = read_table_file(path, ID_HEADINGS)
            if id_columns := table.find(ID_HEADINGS):
                return table.texts(id_columns[0])
        text = read_text(path)
    return [name.strip() for name in re.split("[\n,]", text) if name.strip()]
