"""Giving a selection its proxies: drawing the pool, or taking and enlarging the stored one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..runtime.progress import announce
from ..runtime.resources import Resources
from ..sampling.feature_space import FeatureSpace
from ..sampling.pool import Pool, draw_pool, extended_size, pool_size
from ..sampling.proxy_models import models_among, with_model_values
from ..sampling.proxy_space import with_proxies
from ..sampling.settings import Settings
from .dataset import SelectionInputs
from .storage.record import Record


@dataclass(frozen=True, eq=False)
class Pooling:
    """Adds the settings' proxies to the feature space of the structures."""

    inputs: SelectionInputs
    settings: Settings
    descriptors: FeatureSpace
    included: Sequence[int]
    """The rows that the user included. Every pool has them."""
    resources: Resources

    def with_proxies(self, n: int, previous: Record | None) -> FeatureSpace:
        """The space in which n molecules are selected. A `previous` pool is kept or enlarged."""
        molecules, settings = self.inputs.molecules, self.settings
        masses = self.descriptors.measure.masses
        if not models_among(settings, molecules):
            if previous is None and settings.pool is not None:
                raise InputError(
                    "--pool says how many structures a model is run on, and no --proxy is a "
                    "model; add --proxy xtb, or leave out --pool"
                )
            return self._space(None) if settings.proxies else self.descriptors
        if previous is None or previous.pool is None:
            return self._space(self._pool(pool_size(settings, n, masses)))
        before, pool = len(previous.design.indices), previous.pool
        size = extended_size(settings, pool, before, n, masses) if n > before else len(pool)
        return self._space(self._grown(pool, size) if size > len(pool) else pool)

    def doubled(self, space: FeatureSpace) -> FeatureSpace:
        """The space with a pool of twice the size."""
        assert space.pool is not None
        size, measure = 2 * len(space.pool), self.descriptors.measure
        is_all = size >= np.count_nonzero(measure.masses)
        return self._space(self._grown(space.pool, measure.size if is_all else size))

    def _grown(self, earlier: Pool, size: int) -> Pool:
        announce(f"The pool grows from {len(earlier):,} to {size:,} structures")
        return self._pool(size, earlier)

    def _pool(self, size: int, earlier: Pool | None = None) -> Pool:
        molecules, measure = self.inputs.molecules, self.descriptors.measure
        pool = draw_pool(molecules, measure, size, self.settings.seed, self.included)
        if earlier is not None and not np.isin(earlier.rows, pool.rows).all():
            # Another version of NumPy may draw other numbers from the same seed.
            pool = draw_pool(molecules, measure, size, self.settings.seed, earlier.rows.tolist())
        return with_model_values(
            pool, molecules, self.settings, self.inputs.model_named, self.resources
        )

    def _space(self, pool: Pool | None) -> FeatureSpace:
        return with_proxies(self.descriptors, self.inputs.molecules, self.settings, pool)
