"""One term of the many-body tensor representation, in DScribe's vocabulary."""

import math
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, check_choice

PAIR_WEIGHTINGS = ("unity", "exp", "inverse_square")
TRIPLE_WEIGHTINGS = ("unity", "exp", "smooth_cutoff")
GEOMETRIES = {"distance": 2, "inverse_distance": 2, "angle": 3, "cosine": 3}


@dataclass(frozen=True)
class Term:
    geometry: str
    """A function of a pair or a triple of atoms: one of GEOMETRIES."""
    min: float
    max: float
    n: int
    """The grid's points."""
    sigma: float
    weighting: str = "unity"
    scale: float = 1.0
    """For exp weighting, exp(-scale r), with r a triple's perimeter."""
    threshold: float = 1e-3
    """For exp weighting, the weight below which a pair or triple is left out."""
    r_cut: float = 5.0
    """For inverse_square and smooth_cutoff weighting, in angstrom."""
    normalization: str = "none"
    weight: float = 1.0
    """This term's median distance between molecules, relative to the other terms'."""

    def __post_init__(self) -> None:
        check_choice("geometry", self.geometry, GEOMETRIES)
        weightings = PAIR_WEIGHTINGS if self.bodies == 2 else TRIPLE_WEIGHTINGS
        check_choice(f"the weighting of {self.geometry}", self.weighting, weightings)
        check_choice("normalization", self.normalization, ("none", "l2"))
        for name in ("min", "max", "sigma", "scale", "threshold", "r_cut", "weight"):
            value, least = getattr(self, name), -math.inf if name in ("min", "max") else 0
            if not isinstance(value, int | float) or not least < value < math.inf:
                raise InputError(f"{name} is {value!r}; give a {'positive ' * (least == 0)}number")
            object.__setattr__(self, name, float(value))
        if not isinstance(self.n, int) or not 2 <= self.n <= 1000:
            raise InputError(f"n is {self.n!r}; a grid has 2 to 1000 points")
        low, high = self.support
        if self.min >= self.max or low >= high:
            raise InputError(
                f"no {self.geometry} lies from {self.min} to {self.max}; mend the grid"
            )
        if (self.max - self.min) / self.sigma > 500 or self.threshold >= 1:
            raise InputError("sigma must be at least 1/500 of the grid, and threshold below 1")

    @property
    def bodies(self) -> int:
        return GEOMETRIES[self.geometry]

    @property
    def support(self) -> tuple[float, float]:
        """The values of the geometry function that leave a trace on the grid."""
        least, most = {"cosine": (-1, 1), "angle": (0, 180)}.get(self.geometry, (0, math.inf))
        margin = 7 * self.sigma + (self.max - self.min) / (self.n - 1)
        return max(self.min - margin, least), min(self.max + margin, most)

    @property
    def reach(self) -> float:
        """The distance beyond which atoms do not count together."""
        if self.weighting == "exp":
            return -math.log(self.threshold) / self.scale / (self.bodies - 1)
        return 1e30 if self.weighting == "unity" else self.r_cut

    def blocks(self, elements: int) -> int:
        """How many combinations of elements have a grid of their own."""
        return elements ** (self.bodies - 2) * elements * (elements + 1) // 2

    def for_dscribe(self) -> dict[str, Any]:
        """The arguments of dscribe.descriptors.MBTR, except species and normalization."""
        weighting: dict[str, Any] = {"function": self.weighting}
        if self.weighting == "exp":
            weighting |= {"scale": self.scale, "threshold": self.threshold}
        elif self.weighting != "unity":
            weighting["r_cut"] = self.r_cut
        return {
            "geometry": {"function": self.geometry},
            "grid": {"min": self.min, "max": self.max, "n": self.n, "sigma": self.sigma},
            "weighting": weighting,
        }
