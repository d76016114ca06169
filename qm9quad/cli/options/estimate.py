"""The options that say which results to read, and what to estimate from them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from typer import Argument

from ...errors import InputError
from .common import (
    CONFIRMED_PROXIES,
    MOVED_DATASET,
    MOVED_FEATURES,
    option,
    split_at_commas,
)

if TYPE_CHECKING:
    from ...inference.request import Request

RESULT_PATHS = Argument(
    None,
    metavar="RESULTS",
    help="Tables of results, program outputs, or folders of outputs. Default: the results in "
    "DIR or, if there are none, the data set's labels.",
)
LEVELS_TO_USE = option(
    "Use only the results at this level of theory, such as PBE0/def2-TZVP. Repeat the option to "
    "mix several levels on purpose. Default: the only level among the results, or else the one "
    "that the folder last ran.",
    "--level-of-theory",
    metavar="LEVEL",
)
CONFIDENCE_LEVEL = option(
    "The confidence level of the intervals, between 0 and 1. Default: 0.95.",
    "--level",
    default=0.95,
    metavar="FRACTION",
)
GROUP_BY = option(
    "Also estimate the means within groups of molecules. Give a column of the data set, or an "
    'expression such as "n_O > 1". By default there are no groups.',
    "--by",
    metavar="COLUMN",
)
VERSUS = option(
    "With --by, also estimate each other group's difference from this one. By default there are "
    "no differences.",
    "--versus",
    metavar="GROUP",
)
QUANTILES = option(
    "Also estimate these quantiles, each between 0 and 1, such as 0.1,0.5. The option can be "
    "repeated. By default only means are estimated.",
    "--quantile",
    metavar="FRACTIONS",
)

KEEP = option(
    "The id of a molecule whose values are real, though they look like a mistake such as a wrong "
    "unit. Repeat the option for several. By default such a value is refused.",
    "--keep",
    metavar="ID",
)


@dataclass(frozen=True)
class SourceOptions:
    """The keywords of `study.question.Sources`, which every question to a selection takes."""

    level_of_theory: list[str] | None = LEVELS_TO_USE
    temperature: float | None = option(
        "Give H, G and an ensemble's Boltzmann average at this temperature, in kelvin. "
        "Default: the temperature that the selection was made for, if any.",
        metavar="KELVIN",
    )
    reweight_by: str | None = option(
        "Take the Boltzmann populations from this result, such as energy or G, or from an "
        "expression of results; none keeps the data set's. Default: what the selection was made "
        "with, or else any energies in the results.",
        metavar="NAME",
    )
    dataset: str | None = MOVED_DATASET
    features: Path | None = MOVED_FEATURES
    proxy: list[str] | None = CONFIRMED_PROXIES


@dataclass(frozen=True)
class PropertyOptions:
    """Keywords that `Selection.estimate`, `Selection.predict` and `write_report` share."""

    properties: list[str] | None = option(
        'A property to report, such as gap, or an expression, such as "lumo - homo". Repeat the '
        "option for several. Default: every property in the results.",
        "-p",
        "--property",
        metavar="NAME",
    )
    level: float = CONFIDENCE_LEVEL
    units: list[str] | None = option(
        "Convert to this unit: eV converts every energy, and gap=eV only that property. The "
        "option can be repeated. Default: the units of the results.",
        "--unit",
        metavar="UNIT",
    )
    per_atom: bool = option(
        "Divide each extensive result, such as an energy, by the number of atoms in its "
        "structure. Others, such as gap and max_force, stay as they are. By default results are "
        "for the whole structure.",
        "--per-atom",
        default=False,
    )
    keep: list[str] | None = KEEP


@dataclass(frozen=True)
class RequestOptions(PropertyOptions):
    """All that `estimate` and `run` can be asked."""

    by: str | None = GROUP_BY
    versus: str | None = VERSUS
    quantile: list[str] | None = QUANTILES
    tolerance: list[str] | None = option(
        "The half-width that an interval should reach: relative to the mean, as in alpha=0.1%, or "
        "in the unit of the estimate, as in gap=0.01. The estimate command says how many more "
        "runs that needs, and the run command makes them. Repeat the option for several "
        "properties. By default there is no target.",
        metavar="NAME=WIDTH",
    )

    def request(self, workers: int | None = None) -> "Request":
        from ...inference.request import Request

        options = vars(self).copy()
        quantiles = parse_quantiles(options.pop("quantile"))
        return Request(**options, quantiles=quantiles, workers=workers)


@dataclass(frozen=True)
class ReportOptions(RequestOptions):
    """The same for `report`, which remembers how `run` showed its estimates."""

    units: list[str] | None = option(
        "Convert to this unit: eV converts every energy, and gap=eV only that property. The "
        "option can be repeated. Default: the units of the run command that made the folder, or "
        "else eV for orbital energies, kcal/mol for conformers' energies, and the results' own.",
        "--unit",
        metavar="UNIT",
    )
    per_atom: bool | None = option(  # type: ignore[assignment]
        "Whether to divide each extensive result by the number of atoms in its structure. "
        "Default: only if the run command that made the folder did.",
        "--per-atom/--no-per-atom",
    )


def parse_quantiles(texts: list[str] | None) -> list[float]:
    """The numbers that all `--quantile` options hold."""
    items = split_at_commas(texts)
    try:
        return [float(item) for item in items]
    except ValueError:
        raise InputError(
            f"--quantile is {','.join(items)!r}; give numbers between 0 and 1, such as 0.1,0.5"
        ) from None
