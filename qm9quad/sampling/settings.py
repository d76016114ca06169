"""What a selection was made with."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..descriptors.views.mbtr import BACKENDS
from ..errors import InputError, check_choice
from ..quadrature.samplers import METHODS
from .recipe import Recipe

# The distances of one molecule leave little unexplained, so its frames need a smaller ridge.
# A narrower kernel spreads them more evenly, which a spectrum needs.
FOR_FRAMES = {"bandwidth": 1.2, "ridge": 1e-4}


@dataclass(frozen=True)
class Settings:
    recipe: Recipe
    method: str = "rpcholesky"
    seed: int = 0
    backend: str = "compiled"
    features: str | None = None
    """The path of the user's own descriptors, or "" if they were given as an array."""
    weight_column: str | None = None
    proxies: tuple[str, ...] = ()
    """Columns, and the names or labels of models."""
    temperature: float | None = None
    energy: str | None = None
    energy_unit: str | None = None
    stated: tuple[str, ...] = ()
    """The recipe's settings that were given as options, and so hold for every kind of set."""

    def __post_init__(self) -> None:
        if self.temperature is None and (self.energy or self.energy_unit):
            raise InputError(
                "--energy and --energy-unit are for a Boltzmann mean; add --temperature"
            )
        if self.temperature is not None and not 0 < self.temperature < math.inf:
            raise InputError(f"temperature is {self.temperature!r}; give it in kelvin, above 0")
        if self.temperature is not None and self.weight_column:
            raise InputError("--temperature and --weight-column both weight the mean; give one")
        check_choice("method", self.method, METHODS)
        check_choice("backend", self.backend, BACKENDS)
        if not isinstance(self.seed, int) or self.seed < 0:
            raise InputError(f"seed is {self.seed!r}; give a whole number from 0")

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Settings":
        unlisted: Any = {} if data["recipe"]["bonding"] else {"views": ()}  # as in version 1
        data = data | {
            "recipe": Recipe(**unlisted | data["recipe"]),
            "proxies": tuple(data["proxies"]),
            "stated": tuple(data.get("stated", ())),
        }
        return cls(**data)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def recipe_for_frames(self) -> Recipe:
        defaults: dict[str, Any] = {
            name: value
            for name, value in FOR_FRAMES.items()
            if name not in self.stated and getattr(self.recipe, name) == getattr(Recipe, name)
        }
        return replace(self.recipe, **defaults)

    @property
    def refines(self) -> bool:
        return self.recipe.refine and self.method.startswith("rpcholesky")
