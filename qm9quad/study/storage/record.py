"""Everything that a selection stores, as one immutable value."""

from collections.abc import Callable
from dataclasses import dataclass

from ...inference.design import Design
from ...molecules.structures import Array
from ...quadrature.integrals import ENERGY_SAMPLE
from ...sampling.pool import Pool
from ...sampling.settings import Settings
from .population import Population

FORMAT_VERSION = 4
"""The version of the selection folder that this release writes."""


@dataclass(frozen=True)
class RunUnits:
    """How `run` was asked to show its estimates. The report shows them in the same way."""

    units: tuple[str, ...] = ()
    """Each as it would be typed after --unit."""
    per_atom: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    design: Design
    """The selected molecules, their weights, and what their intervals need."""
    settings: Settings
    population: Population
    bandwidth: float
    """The kernel's bandwidth, in the units of the descriptors."""
    stop_reason: str
    versions: dict[str, str]
    """The versions of qm9quad and of the packages that affect a selection."""
    worst_case_error: Callable[[], float]
    """Computed on demand, because it takes a sum over pairs of molecules."""
    map: Array
    """Two principal components of the selected molecules, and then of a sample of the data set."""
    inputs: dict[str, str]
    """A hash of each column that influenced the selection. Version 1 has none."""
    labels_digest: str | None
    """A hash of the files that the data set was read from. Versions 1 and 2 have none."""
    pool: Pool | None
    """The proxy models' values. Versions 1 and 2 store none, and ran them on the whole set."""
    id_ranks: Array | None = None
    """Each row's place among the data set's sorted ids, by which a sorted file is recognized."""
    run_units: RunUnits | None = None
    """Given if `run` made the selection."""
    selected_in_version: int = FORMAT_VERSION
    """The version of the folder in which the selection was made."""

    @property
    def has_partial_pool(self) -> bool:
        """Whether the proxy models were run on only a part of the data set."""
        return self.design.pool_sample is not None

    @property
    def can_grow(self) -> bool:
        """Whether all the molecules that were asked for were found, so that more may be."""
        return self.stop_reason == "complete"

    def continues(self, earlier: "Record") -> bool:
        """Whether this is the earlier selection for the same mean, with any molecules added."""
        first = self.design.indices[: len(earlier.design.indices)]
        return (
            self.population.fingerprint == earlier.population.fingerprint
            and (self.settings, self.inputs) == (earlier.settings, earlier.inputs)
            and first.tolist() == earlier.design.indices.tolist()
        )


def is_worst_case_error_exact(population: Population, design: Design) -> bool:
    """Whether the error is summed over all pairs, which then costs no more than its estimate."""
    return population.size <= ENERGY_SAMPLE and design.pool_sample is None
