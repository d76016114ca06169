"""The sampling design: all that a selection stores so that values can be turned into estimates."""

import math
from dataclasses import dataclass, field, replace
from threading import Lock

import numpy as np

from ..descriptors.views.composition import TRAIT_SUMS, count_name
from ..errors import listing
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..molecules.timeline import Timeline
from ..quadrature.finite import Empirical
from ..quadrature.uncertainty.error_variance import ErrorModel
from ..quadrature.uncertainty.gaussian_process import TrainingSet
from ..quadrature.uncertainty.intervals import Estimator
from ..quadrature.uncertainty.two_phase import PoolSample
from ..quadrature.weights import WeightSystem
from .ensemble import Ensemble

CACHED_ESTIMATORS = 3
"""Properties with the same missing values share an estimator, which holds n x n matrices."""
_ESTIMATORS_LOCK = Lock()
MOST_STORED_FRAMES = 3000
FEWEST_FRAMES = 8
"""Fewer frames say nothing about their own statistical error."""


@dataclass(frozen=True, eq=False)
class Frames:
    """All frames of a data set, or evenly spaced ones, in the order of time within each run."""

    rows: Array
    timeline: Timeline
    masses: Array
    points: Array
    """Their descriptors, from which a property is predicted without the data set."""


@dataclass(frozen=True, eq=False)
class ParentPopulation:
    """A simulation's equilibrium distribution, or else the whole set before `--sample`."""

    frames: Frames | None
    sampled_from: int | None

    @classmethod
    def of(cls, molecules: Molecules, measure: Empirical) -> "ParentPopulation | None":
        """None if the data set is neither frames nor a random sample."""
        frames, timeline = None, molecules.timeline
        if timeline is not None and len(molecules) >= FEWEST_FRAMES:
            stride = math.ceil(len(molecules) / MOST_STORED_FRAMES)
            rows = np.concatenate(timeline.series())[::stride]
            points = measure.at(rows).points.astype(np.float32)
            frames = Frames(rows, timeline.take(rows), measure.masses[rows], points)
        if frames is None and molecules.sampled_from is None:
            return None
        return cls(frames, molecules.sampled_from)


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """The selected molecules, their weights, and what is needed to solve for the weights again."""

    molecules: Molecules
    """The selected molecules."""
    weights: Array
    indices: Array
    """Their rows in the data set."""
    system: WeightSystem
    points: Array | None
    """Their descriptors. A folder of version 1 stores none, and no error model."""
    error_model: ErrorModel | None
    pool_sample: PoolSample | None = None
    """Given if a proxy is known on a pool only, whose sampling error every interval includes."""
    included: int
    """How many of the first molecules the user picked with --include."""
    size: int
    """The number of molecules in the data set."""
    true_means: dict[str, float]
    """The data set's mean of each label that every molecule has."""
    ensemble: Ensemble | None = None
    """Every conformer, if the target is a Boltzmann mean."""
    parent: ParentPopulation | None = None
    """Given if the data set is itself a sample: the frames of a simulation, or `--sample`."""
    _estimators: dict[bytes, Estimator] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_of_frames(self) -> bool:
        """Whether the target is a mean over the frames of a simulation."""
        return self.ensemble is None and self.parent is not None and self.parent.frames is not None

    @property
    def dropped(self) -> tuple[str, ...]:
        """The covariates for which the stored weights are not exact."""
        return self.system.unmet(self.weights)

    @property
    def certainty(self) -> Array:
        """Which molecules are in the certainty stratum: they represent only themselves."""
        if self.system.certainty is None:
            return np.zeros(len(self.weights), bool)
        return self.system.certainty

    def is_census(self, present: Array) -> bool:
        """Whether these selected molecules and their duplicates are the whole data set."""
        own_masses = self.system.own_masses
        return self.system.is_census and not own_masses[~present].any()

    def how_to_get_more(self, present: Array) -> str:
        """The remedy if too few of the selected molecules have a value, as `present` marks."""
        if present.all():
            return "add molecules with `qm9quad extend`"
        lacking = listing(self.molecules.ids_at(np.flatnonzero(~present)))
        other = "select again without them" if self.system.is_census else "extend the selection"
        return f"compute those that have none ({lacking}), or {other}"

    def estimator(self, sampled: Array, certain: Array) -> Estimator:
        """An estimator from the `sampled` molecules, for the data set without the `certain` ones.

        Both arguments are masks over the selected molecules.
        """
        key = sampled.tobytes() + certain.tobytes()
        with _ESTIMATORS_LOCK:
            if key not in self._estimators:
                if len(self._estimators) >= CACHED_ESTIMATORS:
                    del self._estimators[next(iter(self._estimators))]
                self._estimators[key] = self._new_estimator(sampled, certain)
            return self._estimators[key]

    @property
    def _constraints_for_elements(self) -> int:
        """How many make every element's count exact, if the selection relies on that.

        Failed runs must not cost one of them, or a total energy would lack that element's atoms.
        """
        names = [self.system.covariate_names[column] for column in self.system.exact_covariates]
        counts = set(map(count_name, self.molecules.rows_by_element))
        if self.molecules.is_periodic or TRAIT_SUMS[0] in names:
            return 1
        return max((place for place, name in enumerate(names, 1) if name in counts), default=1)

    def _new_estimator(self, sampled: Array, certain: Array) -> Estimator:
        present = sampled | certain
        system, error_model = self.system.subset(present), self.error_model
        if not present.all():
            system = replace(system, vital_constraints=self._constraints_for_elements)
        if certain.any() or system.certainty is not None:
            system = system.without(certain[present])
            if error_model is not None:
                error_model = error_model.without(self.indices[certain], system.total)
        training_set = None
        if error_model is not None and self.points is not None:
            training_set = TrainingSet(system, self.points[sampled].astype(float), error_model)
        stored_weights_apply = present.all() and (certain == self.certainty).all()
        weights = self.weights[sampled] if stored_weights_apply else None
        return Estimator(system, training_set, given=weights, pool_sample=self.pool_sample)
