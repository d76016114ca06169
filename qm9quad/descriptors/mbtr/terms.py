"""One term of the many-body tensor representation, in DScribe's vocabulary."""

import math
from dataclasses import dataclass

from ...errors import InputError, check_choice

PAIR_WEIGHTINGS = ("unity", "exp", "inverse_square")
TRIPLE_WEIGHTINGS = ("unity", "exp", "smooth_cutoff")
GEOMETRIES = {"distance": 2, "inverse_distance": 2, "angle": 3, "cosine": 3}
UNITY, EXP, INVERSE_SQUARE, SMOOTH_CUTOFF = range(4)
"""The weightings, as the compiled loops know them."""


@dataclass(frozen=True)
class Term:
    """One term of the many-body tensor representation (MBTR).

    A term is a smoothed histogram of a geometry function, for each pair or triple of elements. The
    parameters have the meanings that they have in `dscribe.descriptors.MBTR`.

    Parameters
    ----------
    geometry : {"distance", "inverse_distance", "angle", "cosine"}
        The function of a pair of atoms (the first two) or of a triple (the last two). Distances are
        in angstrom and angles in degrees.
    min : float
        The lowest value on the grid.
    max : float
        The highest value on the grid.
    n : int
        The number of grid points, from 2 to 1000.
    sigma : float
        The standard deviation of the Gaussian broadening, in the unit of the grid.
    weighting : str, default "unity"
        How contributions decay with distance: "unity", "exp" or "inverse_square" for pairs, and
        "unity", "exp" or "smooth_cutoff" for triples.
    scale : float, default 1.0
        The decay rate of "exp" weighting, per angstrom. The weight is exp(-scale r), where r is
        the distance of a pair or the perimeter of a triple.
    threshold : float, default 1e-3
        With "exp" weighting, pairs or triples with a smaller weight than this are left out.
    r_cut : float, default 5.0
        The cutoff radius of "inverse_square" and "smooth_cutoff" weighting, in angstrom.
    normalization : {"none", "l2"}, default "none"
        With "l2", each molecule's vector is scaled to unit length.
    weight : float, default 1.0
        The term is scaled so that its median distance between molecules is this.

    Examples
    --------
    >>> angles = Term("cosine", -1, 1, 12, 0.1, "smooth_cutoff", r_cut=2.0)
    """

    # Selections store these fields by name, so a field must not be renamed.
    geometry: str
    min: float
    max: float
    n: int
    sigma: float
    weighting: str = "unity"
    scale: float = 1.0
    threshold: float = 1e-3
    r_cut: float = 5.0
    normalization: str = "none"
    weight: float = 1.0

    def __post_init__(self) -> None:
        check_choice("geometry", self.geometry, GEOMETRIES)
        weightings = PAIR_WEIGHTINGS if self.bodies == 2 else TRIPLE_WEIGHTINGS
        check_choice(f"the weighting of {self.geometry}", self.weighting, weightings)
        check_choice("normalization", self.normalization, ("none", "l2"))
        for name in ("min", "max", "sigma", "scale", "threshold", "r_cut", "weight"):
            value = getattr(self, name)
            if name in ("min", "max"):
                least, wanted = -math.inf, "a number"
            else:
                least, wanted = 0, "a positive number"
            if not isinstance(value, int | float) or not least < value < math.inf:
                raise InputError(f"{name} is {value!r}; give {wanted}")
            object.__setattr__(self, name, float(value))
        if not isinstance(self.n, int) or not 2 <= self.n <= 1000:
            raise InputError(f"n is {self.n!r}; a grid has 2 to 1000 points")
        low, high = self.support
        if self.min >= self.max or low >= high:
            raise InputError(
                f"no {self.geometry} lies from {self.min} to {self.max}; correct min and max"
            )
        if (self.max - self.min) / self.sigma > 500 or self.threshold >= 1:
            raise InputError("sigma must be at least 1/500 of the grid, and threshold below 1")

    @property
    def bodies(self) -> int:
        """The number of atoms that the geometry function takes: 2 or 3."""
        return GEOMETRIES[self.geometry]

    @property
    def support(self) -> tuple[float, float]:
        """The range of the geometry function within which a peak reaches the grid."""
        least, most = {"cosine": (-1, 1), "angle": (0, 180)}.get(self.geometry, (0, math.inf))
        margin = 7 * self.sigma + (self.max - self.min) / (self.n - 1)
        return max(self.min - margin, least), min(self.max + margin, most)

    @property
    def cutoff(self) -> float:
        """The distance in angstrom beyond which two atoms contribute nothing."""
        if self.weighting == "exp":
            return -math.log(self.threshold) / self.scale / (self.bodies - 1)
        return 1e30 if self.weighting == "unity" else self.r_cut

    def blocks(self, elements: int) -> int:
        """How many pairs or triples of this many elements there are. Each has its own grid."""
        return elements ** (self.bodies - 2) * elements * (elements + 1) // 2

    def for_dscribe(self) -> dict[str, dict[str, str | float]]:
        """The arguments of `dscribe.descriptors.MBTR`, except species and normalization."""
        weighting: dict[str, str | float] = {"function": self.weighting}
        if self.weighting == "exp":
            weighting |= {"scale": self.scale, "threshold": self.threshold}
        elif self.weighting != "unity":
            weighting["r_cut"] = self.r_cut
        return {
            "geometry": {"function": self.geometry},
            "grid": {"min": self.min, "max": self.max, "n": self.n, "sigma": self.sigma},
            "weighting": weighting,
        }


PAPER_TERM = Term("inverse_distance", 0, 1, 100, 0.1, normalization="l2")
"""The descriptor of Epperly and Moreno (2023)."""
TUNED_TERMS = (
    Term("inverse_distance", 0, 1, 12, 0.1, weight=0.6),
    Term("inverse_distance", 0.2, 1.1, 40, 0.02, "exp", weight=1.4),
)
"""The paper's term on a coarser grid and not normalized, and a sharp term for bond lengths."""
