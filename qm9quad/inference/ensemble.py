"""All conformers of an ensemble, as far as they are known before any costly calculation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..molecules.structures import Array
from ..quadrature.uncertainty.posterior import Component, Kind, Prior

ENERGY_UNIT = "kcal/mol"
"""Of all energies of an ensemble, unless another is named."""
MOST_CONFORMERS = 20_000
"""The posterior draws take about 50 kB for each conformer."""
MOST_FEATURES = 48
"""A group of features is reduced to this many principal components."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Ensemble:
    """What a folder stores of every conformer, so that reweighting needs no data set."""

    ids: list[str]
    cheap_energies: Array | None
    """Above the lowest of them. None if the data set has no energies."""
    degeneracies: Array
    originals: Array
    """The first row that has the same structure as each, or its mirror image."""
    handedness: Array
    """1 or -1, which a mirror image reverses, or 0 if the structure is too nearly achiral."""
    views: dict[str, Array]
    """Groups of features on which results depend smoothly."""
    linear: dict[str, Array]
    """Groups of features in which some results are nearly linear."""

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def prior(self) -> Prior:
        """The kernels of the model of any result."""
        groups: list[tuple[Kind, Array]] = [("linear", each) for each in self.linear.values()]
        groups += [("gaussian", each) for each in self.views.values()]
        if self.views:
            together = np.hstack(list(self.views.values())) / np.float32(len(self.views) ** 0.5)
            groups.append(("exponential", together))
        return Prior([Component(kind, features) for kind, features in groups], len(self))

    def cheap_populations(self, thermal_energy: float, members: Array | None = None) -> Array:
        """The Boltzmann populations from the cheap energies, at this kT, within `members`."""
        energies = np.zeros(len(self)) if self.cheap_energies is None else self.cheap_energies
        counts = self.degeneracies if members is None else self.degeneracies * members
        return boltzmann(energies, counts, thermal_energy)[0]


def boltzmann(energies: Array, degeneracies: Array, thermal_energy: float) -> tuple[Array, Array]:
    """The populations along the last axis, and the free energy -kT ln(sum g exp(-E / kT))."""
    counted = np.where(degeneracies > 0, energies, np.inf)
    lowest = counted.min(axis=-1, keepdims=True)
    with np.errstate(over="ignore"):
        masses = degeneracies * np.exp((lowest - counted) / max(thermal_energy, 1e-300))
    totals = masses.sum(axis=-1, keepdims=True)
    return masses / totals, (lowest - thermal_energy * np.log(totals))[..., 0]


def reduced(groups: Mapping[str, Array]) -> dict[str, Array]:
    """Each group's leading principal components, scaled to a mean squared norm of one.

    A group that is the same for all conformers, to within rounding, is left out.
    """
    found = {}
    for name, features in groups.items():
        varies = np.ptp(features, axis=0) > 1e-5 * np.abs(features).max(axis=0) + 1e-12
        if not varies.any():
            continue
        centred = features[:, varies] - features[:, varies].mean(axis=0, dtype=float)
        if centred.shape[1] > MOST_FEATURES:
            centred = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -MOST_FEATURES:]
        found[name] = (centred / np.sqrt(centred.var(axis=0).sum())).astype(np.float32)
    return found
