"""The answers to a user's questions, as plain values that the table, the JSON and the page show."""

import builtins
from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import Caution
from ..molecules.structures import Array
from .advice import Advice
from .distribution import Distribution
from .ensemble_summary import EnsembleSummary
from .estimands import Estimand
from .interval import Interval
from .overall import Overall

if TYPE_CHECKING:
    import pandas as pd

    from ..expressions.evaluation import Difference

Row = dict[str, Any]
"""An answer as the JSON and the DataFrames have it."""


@dataclass(frozen=True)
class Scope:
    """The part of the data set that a mean is for, if the results cannot speak for all of it."""

    without: tuple[str, ...]
    """The kinds of molecule that have no value, such as "those with I"."""
    size: int
    share: float
    """Of the data set, by weight."""
    is_counted: bool = True
    """If not, the size is estimated from the sample that the folder stores."""

    @property
    def left_out_text(self) -> str:
        return " and ".join(self.without)

    @property
    def size_text(self) -> str:
        return f"{self.size:,}" if self.is_counted else f"about {self.size:,}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Mean(Interval):
    """One property's estimate."""

    unit: str
    values: Array = field(repr=False)
    predictions: Array = field(repr=False)
    """Each selected molecule's value as the others predict it."""
    left_out: list[str]
    threshold_unit: str
    differences: "tuple[Difference, ...]" = field(repr=False)
    """The two sides of each subtraction in its expression."""
    random_equivalent: int | None = None
    """How many random picks would give an interval as narrow. None for a reweighted mean."""
    true_mean: float | None = None
    explained: dict[str, float] = field(default_factory=dict)
    """The shares of the views and of noise in what the exact covariates leave of the variance."""
    is_limited_by_pool: bool = False
    """Whether most of the interval is the sampling error of a proxy's pool."""
    advice: Advice | None = None
    """What it takes to meet the tolerance, if one was given."""
    title: str = ""
    """What `values` holds, if that is not the property itself, as for a summary."""
    overall: Overall | None = None
    """Given if the data set is itself a sample."""
    cheap: Interval | None = None
    """The mean with the data set's own populations, if the results have replaced those."""
    weights: Array | None = field(default=None, repr=False)
    """If the mean is the sum of weight times value: those weights, with 0 for a missing value."""
    has_long_tail: bool = False
    """Whether an end of the interval was widened for one."""
    scope: Scope | None = None
    """Given if the mean is not for the whole data set."""

    @classmethod
    def of_estimand(
        cls, estimand: Estimand, interval: Interval, ids: list[str], predictions: Array
    ) -> "Mean":
        threshold_units = estimand.evaluation.threshold_units if estimand.evaluation else []
        return cls(
            interval.mean,
            interval.low,
            interval.high,
            estimand.cautions + interval.cautions,
            unit=estimand.unit,
            values=estimand.values,
            predictions=predictions,
            left_out=[ids[row] for row in np.flatnonzero(np.isnan(estimand.values))],
            threshold_unit=", ".join(dict.fromkeys(threshold_units)),
            differences=estimand.differences,
        )

    @property
    def n_used(self) -> int:
        return len(self.values) - len(self.left_out)

    def row(self) -> Row:
        row = _row(self, "mean", "low", "high", "unit", "n_used", "random_equivalent")
        if self.scope is not None:
            row |= {"population": self.scope.size, "without": self.scope.left_out_text}
        if self.overall is not None:
            row |= self.overall.row()
        if self.cheap is not None:
            row |= {f"cheap_{k}": v for k, v in _row(self.cheap, "mean", "low", "high").items()}
        if self.true_mean is not None:
            row |= {"true_mean": self.true_mean, "error": self.mean - self.true_mean}
        if self.threshold_unit:
            row["threshold_unit"] = self.threshold_unit
        return row if self.advice is None else row | self.advice.row()


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupMean(Interval):
    group: Hashable
    property: str
    unit: str
    size: int
    share: float
    """Of the data set, by weight."""
    n_used: int
    """The group's own selected molecules that have a value."""
    reason: str
    """Why there is no estimate, or only a rough one."""
    overall: Overall | None

    @builtins.property
    def text(self) -> str:
        return "exact" if self.low == self.high else super().text

    def row(self) -> Row:
        row = _row(self, "group", "property", "mean", "low", "high", "unit")
        row |= _row(self, "size", "share", "n_used", "reason")
        return row if self.overall is None else row | self.overall.row()


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupDifference(Interval):
    """The mean of `group` minus that of `versus`, or the ratio of their populations."""

    group: Hashable
    versus: Hashable
    property: str
    unit: str
    reason: str = ""
    """Why there is no estimate, or only a rough one."""
    overall: Interval | None = None

    def row(self) -> Row:
        row = _row(self, "group", "versus", "property", "mean", "low", "high", "unit", "reason")
        return row | _overall_ends(self.overall)


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantile(Interval):
    property: str
    quantile: float
    unit: str
    group: Hashable
    overall: Interval | None = None

    @builtins.property
    def value(self) -> float:
        return self.mean

    def row(self) -> Row:
        row = _row(self, "property", "quantile", "value", "low", "high", "unit", "group")
        return row | _overall_ends(self.overall)


@dataclass(frozen=True, kw_only=True)
class Estimates:
    population: int
    n: int
    level: float
    means: dict[str, Mean]
    quantiles: list[Quantile]
    distributions: dict[str, Distribution]
    failures: dict[str, str]
    cautions: tuple[Caution, ...]
    views: list[str]
    level_of_theory: str | None
    names: dict[str, str]
    """The level of theory that each prefix of an expression stands for."""
    per_atom_results: list[str]
    ensemble: EnsembleSummary | None
    """Where the populations of a Boltzmann mean come from."""
    are_frames: bool
    sampled_from: int | None
    """The size of the whole set, if the data set is a random sample of it."""
    groups: list[GroupMean] = field(default_factory=list)
    differences: list[GroupDifference] = field(default_factory=list)
    group_distributions: dict[str, dict[Hashable, Distribution]] = field(default_factory=dict)
    """By property and group."""
    selected_groups: list[Hashable] = field(default_factory=list)
    """Each selected molecule's group, or None if it is in none."""
    ungrouped: int = 0
    """How many molecules have no value for `--by`, and so are in no group."""
    weight_column: str | None = None
    """The column by which the means are weighted."""

    @property
    def noun(self) -> str:
        return "frames" if self.are_frames else "molecules"

    @property
    def advice(self) -> Advice | None:
        """That of the tolerance with the largest next batch, unless no batch is needed."""
        found = (each.advice for each in self.means.values() if each.advice)
        return max((x for x in found if x.next_batch), key=lambda x: x.next_batch, default=None)

    def to_json(self) -> Row:
        unused = set.intersection(*(set(each.left_out) for each in self.means.values()))
        return {
            "population": self.population,
            "are_frames": self.are_frames,
            "sampled_from": self.sampled_from,
            "n": self.n,
            "n_used": self.n - len(unused),
            "level": self.level,
            "estimates": {
                name: each.row() | {"left_out": each.left_out, "explained": each.explained}
                for name, each in self.means.items()
            },
            "groups": [each.row() for each in self.groups],
            "ungrouped": self.ungrouped,
            "differences": [each.row() for each in self.differences],
            "quantiles": [each.row() for each in self.quantiles],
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
            return self._frame([each.row() for each in self.groups], ["group", "property"])
        rows = [{"property": name} | each.row() for name, each in self.means.items()]
        return self._frame(rows, ["property"])

    def differences_frame(self) -> "pd.DataFrame":
        return self._frame([each.row() for each in self.differences], ["group", "property"])

    def quantiles_frame(self) -> "pd.DataFrame":
        keys = ["group", "property", "quantile"][not self.groups :]
        frame = self._frame([each.row() for each in self.quantiles], keys)
        return frame.drop(columns="group", errors="ignore")

    def _frame(self, rows: list[Row], keys: list[str]) -> "pd.DataFrame":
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


def _overall_ends(overall: Interval | None) -> Row:
    return {"overall_low": overall.low, "overall_high": overall.high} if overall else {}


def _row(answer: Interval, *names: str) -> Row:
    return {name: getattr(answer, name) for name in names}
