"""The answers to a user's questions, as plain values that the table, the JSON and the page show."""

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from ..errors import Caution
from ..expressions.evaluation import Difference
from ..molecules.structures import Array
from .boltzmann.summary import EnsembleSummary
from .overall import Overall
from .quantiles import Distribution

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Mean:
    """One property's estimate."""

    mean: float
    low: float
    high: float
    unit: str
    n_used: int
    random_equivalent: int | None
    """How many random picks would give an interval as narrow. None for a reweighted mean."""
    true_mean: float | None
    more_runs: int | None
    """How many more molecules the tolerance needs, if one was given."""
    threshold_unit: str
    left_out: list[str]
    explained: dict[str, float]
    """The shares of the views and of noise in what the exact covariates leave of the variance."""
    cautions: list[str]
    """The kinds of those that concern it."""
    values: Array = field(repr=False)
    predictions: Array = field(repr=False)
    differences: tuple[Difference, ...] = field(default=(), repr=False)
    """The two sides of each subtraction in its expression."""
    title: str = ""
    """What `values` holds, if that is not the property itself, as for a summary."""
    overall: Overall | None = None
    """Given if the data set is itself a sample."""

    def numbers(self) -> dict[str, Any]:
        names = ("mean", "low", "high", "unit", "n_used", "random_equivalent")
        row = {name: getattr(self, name) for name in names}
        if self.overall is not None:
            row |= self.overall.numbers()
        if self.true_mean is not None:
            row |= {"true_mean": self.true_mean, "error": self.mean - self.true_mean}
        if self.threshold_unit:
            row["threshold_unit"] = self.threshold_unit
        return row if self.more_runs is None else row | {"more_runs": self.more_runs}


@dataclass(frozen=True)
class GroupMean:
    group: Any
    property: str
    mean: float
    low: float
    high: float
    unit: str
    size: int
    share: float
    """Of the data set, by weight."""
    n_used: int
    """The group's own selected molecules that have a value."""
    reason: str
    """Why there is no estimate, or only a rough one."""
    overall: Overall | None = None

    def numbers(self) -> dict[str, Any]:
        row = {name: value for name, value in vars(self).items() if name != "overall"}
        return row if self.overall is None else row | self.overall.numbers()


@dataclass(frozen=True)
class Quantile:
    property: str
    quantile: float
    value: float
    low: float
    high: float
    unit: str
    group: Any = None


@dataclass(frozen=True)
class Estimates:
    population: int
    n: int
    level: float
    means: dict[str, Mean]
    failures: dict[str, str]
    cautions: list[Caution]
    views: list[str]
    level_of_theory: str | None
    groups: list[GroupMean]
    quantiles: list[Quantile]
    distributions: dict[str, Distribution]
    names: dict[str, str]
    """The level of theory that each prefix of an expression stands for."""
    per_atom_results: list[str]
    ensemble: EnsembleSummary | None = None
    """Where the populations of a Boltzmann mean come from."""
    are_frames: bool = False
    sampled_from: int | None = None
    """The size of the whole set, if the data set is a random sample of it."""
    weight_column: str | None = None
    """The column by which the means are weighted."""

    @property
    def noun(self) -> str:
        return "frames" if self.are_frames else "molecules"

    def to_json(self) -> dict[str, Any]:
        unused = set.intersection(*(set(each.left_out) for each in self.means.values()))
        return {
            "population": self.population,
            "are_frames": self.are_frames,
            "sampled_from": self.sampled_from,
            "n": self.n,
            "n_used": self.n - len(unused),
            "level": self.level,
            "estimates": {
                name: each.numbers() | {"left_out": each.left_out, "explained": each.explained}
                for name, each in self.means.items()
            },
            "groups": [_finite(each.numbers()) for each in self.groups],
            "quantiles": [_finite(vars(each)) for each in self.quantiles],
            "failures": self.failures,
            "cautions": list(map(asdict, self.cautions)),
            "views": self.views,
            "level_of_theory": self.level_of_theory,
            "ensemble": self.ensemble and self.ensemble.to_json(),
            "names": self.names,
        }

    def to_frame(self) -> "pd.DataFrame":
        """The groups' means if there are groups, and else the whole set's."""
        if self.groups:
            return self._frame([each.numbers() for each in self.groups], ["group", "property"])
        rows = [{"property": name} | each.numbers() for name, each in self.means.items()]
        return self._frame(rows, ["property"])

    def quantiles_frame(self) -> "pd.DataFrame":
        keys = ["group", "property", "quantile"][not self.groups :]
        return self._frame(list(map(vars, self.quantiles)), keys).drop(
            columns="group", errors="ignore"
        )

    def _frame(self, rows: list[dict[str, Any]], keys: list[str]) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(rows).set_index(keys)
        frame.attrs["left_out"] = {name: each.left_out for name, each in self.means.items()}
        frame.attrs["failures"] = self.failures
        frame.attrs["cautions"] = list(map(asdict, self.cautions))
        frame.attrs["level_of_theory"] = self.level_of_theory
        if self.ensemble is not None:
            frame.attrs["ensemble"] = self.ensemble.to_json(with_conformers=False)
        frame.attrs["names"] = self.names
        return frame


def _finite(row: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN and no infinity."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in row.items()
    }
