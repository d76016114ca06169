"""Telling runs that fail at random from those that fail for one kind of molecule.

After random failures, the other results still speak for the whole set. If hardly any molecule of
some kind has a value, as when the basis set lacks an element, they say nothing about that kind.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..descriptors.views.composition import STATE, count_name
from ..errors import Caution
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.structures import Array
from .design import Design
from .fit import FEWEST_IN_A_GROUP

UNLIKELY = 0.01
"""Random failures are taken for clustered ones with at most this probability."""


@dataclass(frozen=True, eq=False)
class Compositions:
    """What the kinds are told by. Each array has an entry for each molecule."""

    counts: Mapping[int, Array]
    """Of each element's atoms, by its atomic number."""
    charges: Array
    multiplicities: Array

    @classmethod
    def of(cls, molecules: Molecules) -> "Compositions":
        structures = molecules.structures
        counts = {z: structures.sums(structures.numbers == z) for z in molecules.rows_by_element}
        return cls(counts, structures.charges, structures.multiplicities)

    @classmethod
    def of_points(cls, design: Design, points: Array) -> "Compositions":
        """Read them from the covariates among these descriptors. One that is not there reads 0."""
        assert design.error_model is not None and design.points is not None
        places = dict(
            zip(design.system.covariate_names[1:], design.error_model.covariates, strict=True)
        )
        # The covariates are stored less a constant, which the first selected molecule reveals.
        first, changes = cls.of(design.molecules.take(np.arange(1))), points - design.points[0]
        atoms = first.size("atoms") if design.molecules.is_periodic else 1

        def read(name: str, own: Array | float) -> Array:
            found = changes[:, places[name]] + own if name in places else np.zeros(len(points))
            return found.astype(float).round(4)

        numbers = [z for z in range(1, len(SYMBOLS)) if count_name(z) in places]
        counts = {z: read(count_name(z), first.counts.get(z, 0) / atoms) for z in numbers}
        return cls(counts, read(STATE[0], first.charges), read(STATE[1], first.multiplicities))

    def has(self, number: int) -> Array:
        return self.counts.get(number, np.zeros(len(self.charges))) > 0

    def size(self, measure: str) -> Array:
        """The number of "atoms", or that of "electrons" before any charge."""
        parts = (each * (1 if measure == "atoms" else z) for z, each in self.counts.items())
        return sum(parts, np.zeros(len(self.charges)))


@dataclass(frozen=True)
class Kind:
    name: str
    """A plural, such as "ions"."""
    members: Callable[[Compositions], Array] = field(compare=False)
    covariate: str = ""
    """One that no weights can reproduce without a molecule of this kind."""


def _kinds(selected: Compositions, present: Array) -> Iterator[Kind]:
    """The kinds that often fail. `present` marks the molecules with a value."""
    for z in selected.counts:
        yield Kind(f"those with {SYMBOLS[z]}", lambda x, z=z: x.has(z), count_name(z))  # type: ignore[misc]
    yield Kind("ions", lambda x: x.charges != 0, STATE[0])
    yield Kind("anions", lambda x: x.charges < 0)
    yield Kind("cations", lambda x: x.charges > 0)
    yield Kind("open shells", lambda x: x.multiplicities > 1, STATE[1])
    for measure in ("atoms", "electrons"):
        for most in np.sort(selected.size(measure)[present])[::-1][:FEWEST_IN_A_GROUP]:
            name = f"those with more than {most:.0f} {measure}"
            yield Kind(name, lambda x, of=measure, most=most: x.size(of) > most)  # type: ignore[misc]


def lacks_peers(design: Design, others: Array) -> Array:
    """Which selected molecules have an element, a charge or an open shell that `others` lack."""
    selected = Compositions.of(design.molecules)
    kinds = (kind.members(selected) for kind in _kinds(selected, others) if kind.covariate)
    return np.any([members & ~members[others].any() for members in kinds], axis=0)


def _chance(members: Array, missing: Array) -> float:
    """That random failures hit at least as many of the members. This is Fisher's exact test."""
    from scipy.stats import hypergeom

    return hypergeom.sf((members & missing).sum() - 1, len(members), members.sum(), missing.sum())


def failed_kinds(design: Design, missing: Array) -> tuple[Kind, ...]:
    """The kinds that the results cannot speak for, given the selected molecules without a value.

    Such a kind has too few values to be estimated as a group, and chance does not explain that.
    An element, ions or open shells without any value count even if it does, since nothing is left
    to tell their energies. That is not so for the minor elements of crystals, of which any
    selection lacks some.
    """
    if not missing.any() or missing.all():
        return ()
    selected, system = Compositions.of(design.molecules), design.system
    kinds = {kind: kind.members(selected) for kind in _kinds(selected, ~missing)}
    counts = {kind: members[~missing].sum() for kind, members in kinds.items()}
    needed = {kind.covariate for kind, count in counts.items() if not count} - {""}
    if design.molecules.is_periodic:
        needed &= {system.covariate_names[column] for column in system.exact_covariates}
    lost = [kind for kind, count in counts.items() if count < FEWEST_IN_A_GROUP]
    found, left = [], np.ones(len(missing), bool)
    while lost := [kind for kind in lost if kinds[kind][left & missing].any()]:
        chances = {kind: _chance(kinds[kind][left], missing[left]) for kind in lost}
        # The kind that chance explains least goes first, since it may account for others.
        kind = min(lost, key=lambda each: (each.covariate not in needed, chances[each]))
        lost.remove(kind)
        # Only the kinds that are no larger could give such a chance (Tarone, Biometrics 1990).
        rivals = sum(0 < each[left].sum() <= kinds[kind][left].sum() for each in kinds.values())
        if kind.covariate in needed or chances[kind] * rivals < UNLIKELY:
            found.append(kind)
            left &= ~kinds[kind]
    return tuple(found)


def clustered_failures(design: Design, missing: Array) -> list[Caution]:
    """A caution if values are missing more often for some kind, although some of it have one."""
    counted = np.flatnonzero(design.system.own_masses)  # The others are outside this mean.
    ids, missing = design.molecules.ids_at(counted[missing[counted]]), missing[counted]
    if not 2 <= missing.sum() <= len(missing) - 2:
        return []
    from scipy.stats import mannwhitneyu

    selected, found = Compositions.of(design.molecules.take(counted)), []
    sizes = selected.size("atoms")
    if np.ptp(sizes) and mannwhitneyu(sizes[missing], sizes[~missing]).pvalue < UNLIKELY:
        failed, others = sizes[missing].mean(), sizes[~missing].mean()
        end = "largest" if failed > others else "smallest"
        found.append(f"the {end} molecules ({failed:.0f} atoms on average, against {others:.0f})")
    kinds = {kind: kind.members(selected) for kind in _kinds(selected, ~missing) if kind.covariate}
    kinds = {kind: members for kind, members in kinds.items() if 0 < members.sum() < len(members)}
    for kind, members in kinds.items():
        if _chance(members, missing) * len(kinds) < UNLIKELY:
            found.append(f"{kind.name} ({(members & missing).sum()} of {members.sum()})")
    message = (
        f"the missing values cluster among {' and '.join(found)}, so the mean may be biased; "
        "run those again before you trust it"
    )
    return [Caution("clustered_failures", message, tuple(ids))] if found else []
