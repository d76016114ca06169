"""What every fit and its analyses offer. `weighted` and `boltzmann` implement them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import Caution, InputError
from ..expressions.requests import UnitRequests
from ..molecules.structures import Array
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from .answers import GroupDifference, GroupMean, Mean
from .design import Design
from .distribution import Distribution
from .ensemble_summary import EnsembleSummary
from .estimands import Estimand
from .full_dataset import FullDataset
from .groups import Group
from .interval import Interval
from .overall import Overall, SamplingError
from .request import Request
from .resolve import resolve_estimands

Loss = Callable[[Array], Array]

FEWEST_IN_A_GROUP = 3
"""A group needs this many of its own molecules with a value."""
ROUGH_BELOW = 8
"""The estimate of a group with fewer values of its own is called rough."""


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """A selection with its values, and one way of averaging them."""

    design: Design
    values: Values
    full_dataset: Callable[[], FullDataset]
    """Finds the data set. It is called only for the answers that need it."""

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Those that concern every answer."""
        return cautions_of(self.values)

    def estimands(self, request: Request, units: UnitRequests) -> list[Estimand]:
        """The quantities that the request asks for."""
        return resolve_estimands(self.design, self.values, request, units)

    @abstractmethod
    def analysis(self, estimand: Estimand, level: float) -> "Analysis":
        """Model one quantity, for intervals at this level."""

    @abstractmethod
    def predicted(self, estimand: Estimand, level: float) -> tuple[Array, float]:
        """Each molecule's prediction with its interval, and the mean leave-one-out error."""

    @abstractmethod
    def ensemble(self, level: float, more_runs: Sequence[int] = ()) -> EnsembleSummary | None:
        """Whose populations a Boltzmann mean has. `more_runs` is what each tolerance needs."""

    def with_cheap_populations(self) -> "Fit | None":
        """The fit with the data set's own populations, if this one has replaced them."""
        return None

    def share_of(self, group: Group) -> float:
        """The group's share of the data set, by weight."""
        return group.share

    def differences_of_weights(self, group: Group, other: Group) -> list[GroupDifference]:
        """How two groups' populations differ, if that does not depend on the results."""
        return []

    def vector_mean(self, vectors: Array, level: float) -> dict[str, Array]:
        """Estimate the mean of `vectors`, which has a row for each selected molecule.

        The result has the components' `mean`, `low` and `high`, and their `overall_low` and
        `overall_high` if the data set is itself a sample.
        """
        columns = self._vector_mean(self._whole(vectors), level).T
        names = ("mean", "low", "high", "overall_low", "overall_high")
        return dict(zip(names, columns, strict=False))

    def vector_estimate(self, vectors: Array) -> Array:
        """The same mean without its intervals, which is much quicker."""
        return self._vector_estimate(self._whole(vectors))

    def _whole(self, vectors: Array) -> Array:
        """A molecule that lacks any component counts as missing in all of them."""
        used, fewest = ~np.isnan(vectors.sum(axis=1)), fewest_values(self.design.system)
        if used.sum() < fewest:
            raise InputError(
                f"too few values: an estimate needs {fewest}, and {used.sum()} molecules have a "
                f"whole vector; {self.design.how_to_get_more(used)}"
            )
        return np.where(used[:, None], vectors, np.nan)

    @abstractmethod
    def _vector_mean(self, vectors: Array, level: float) -> Array: ...

    @abstractmethod
    def _vector_estimate(self, vectors: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Analysis(ABC):
    """The answers for one estimand. Where `group` is None, they are for the whole data set."""

    fit: Fit
    estimand: Estimand
    level: float

    @abstractmethod
    def interval(self, group: Group | None = None) -> Interval:
        """The mean. A group with too few values of its own has no estimate."""

    @abstractmethod
    def mean(self) -> Mean:
        """The mean over the whole data set, with its cautions and all that is shown beside it."""

    @abstractmethod
    def is_known(self, group: Group) -> bool:
        """Whether the results give the group's mean exactly."""

    @abstractmethod
    def correlation(self, group: Group, other: Group) -> float:
        """That of the errors of two groups' means, which rest on the same results."""

    def distribution(self, group: Group | None = None) -> Distribution | None:
        """The cumulative distribution, if there is one and the values are enough for it."""
        return None

    def rough_distribution(self) -> Distribution | None:
        """One for the whole set that needs only the folder."""
        return None

    def sampling_error(self, group: Group | None = None) -> SamplingError | None:
        """The error of the data set's own mean, if the data set is itself a sample."""
        return None

    def random_equivalent(self, interval: Interval) -> int | None:
        """The size of a simple random sample whose interval would be as narrow, if that applies."""
        return None

    def mean_loss(
        self, summary: str, loss: Loss, direct: Interval, group: Group | None
    ) -> Interval:
        """Improve on a `direct` estimate of a summary's mean loss, such as the values' square."""
        return direct

    def overall(self, group: Group | None = None) -> Overall | None:
        """The interval with the data set's own sampling error added."""
        interval = self.interval(group)
        if not interval.is_estimated or (error := self.sampling_error(group)) is None:
            return None
        return error.overall(interval, lambda found: found.clipped(*self.estimand.bounds))

    def overall_quantile(
        self, distribution: Distribution, probability: float, group: Group | None
    ) -> Interval | None:
        """A quantile's overall interval, from the sampling error of the share below it."""
        if self.sampling_error(group) is None:
            return None
        quantile = distribution.quantile(probability).mean

        def is_below(values: Array) -> Array:
            return np.heaviside(quantile - values, 1)

        share = replace(self.estimand, values=is_below(self.estimand.values), transform=is_below)
        error = self.fit.analysis(share, self.level).sampling_error(group)
        assert error is not None
        return distribution.overall_quantile(probability, error).clipped(*self.estimand.bounds)

    def count_in(self, group: Group) -> int:
        """How many of the group's own molecules are selected and have a value."""
        return int((group.selected & ~np.isnan(self.estimand.values)).sum())

    def group_mean(self, group: Group) -> GroupMean:
        """The mean over one group, or the reason why there is none."""
        interval, count = self.interval(group), self.count_in(group)
        share = self.fit.share_of(group)
        if interval.is_estimated:
            is_rough = count < ROUGH_BELOW and not self.is_known(group)
            reason = f"rough: only {count} of its molecules have a value" if is_rough else ""
        elif share:
            has_enough = group.selected.sum() >= FEWEST_IN_A_GROUP
            remedy = "compute its other selected ones" if has_enough else "extend the selection"
            reason = f"too few have a value ({count}, not {FEWEST_IN_A_GROUP}); {remedy}"
        else:
            reason = "it has no weight"
        return GroupMean(
            interval.mean,
            interval.low,
            interval.high,
            group=group.name,
            property=self.estimand.name,
            unit=self.estimand.unit,
            size=group.size,
            share=share,
            n_used=count,
            reason=reason,
            overall=self.overall(group),
        )

    def differences(self, group: Group, other: Group) -> list[GroupDifference]:
        """The group's mean minus the other's, and anything that follows from it."""
        first, second = self.group_mean(group), self.group_mean(other)
        has_errors = first.half_width > 0 and second.half_width > 0
        found = first.minus(second, self.correlation(group, other) if has_errors else 0.0)
        overall = None
        if first.overall is not None and second.overall is not None:
            # The groups share no structure, so their sampling errors are taken as independent.
            added = np.hypot(first.overall.data_half_width, second.overall.data_half_width)
            overall = found.widened(added)
        reasons = (f"{each.group}: {each.reason}" for each in (first, second) if each.reason)
        return [
            GroupDifference(
                found.mean,
                found.low,
                found.high,
                group=group.name,
                versus=other.name,
                property=self.estimand.name,
                unit=self.estimand.unit,
                reason="; ".join(reasons),
                overall=overall,
            )
        ]


def cautions_of(values: Values) -> tuple[Caution, ...]:
    """The cautions that arose while the values were read, and one that names the failed runs."""
    if not values.failures:
        return tuple(values.cautions)
    reasons = "\n  ".join(f"{name}: {why}" for name, why in values.failures.items())
    message = f"{len(values.failures):,} run(s) failed and count as missing:\n  {reasons}"
    return (*values.cautions, Caution("failed", message, tuple(values.failures)))
