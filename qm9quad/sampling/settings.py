"""The settings that a selection was made with, as its folder stores them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..descriptors.profile import ViewOptions
from ..descriptors.views.mbtr import BACKENDS
from ..errors import InputError, check_choice
from ..quadrature.samplers import METHODS
from .recipe import Recipe


@dataclass(frozen=True)
class Settings:
    """The recipe and the other options of `select`. Fields are stored by name: never rename one."""

    recipe: Recipe
    method: str = "rpcholesky"
    seed: int = 0
    backend: str = "compiled"
    features: str | None = None
    """The path of the user's own descriptors, or "" if they were given as an array."""
    weight_column: str | None = None
    proxies: tuple[str, ...] = ()
    """Columns, and the names or labels of models."""
    pool: int | str | None = None
    """How many structures the models are run on: a number, "all", or None for the default."""
    temperature: float | None = None
    energy: str | None = None
    energy_unit: str | None = None
    reweight_by: str | None = None
    """The result or expression whose Boltzmann factors weight the mean."""
    keeps_populations: bool = False
    """Whether `--reweight-by none` keeps the data set's populations, whatever the results hold."""
    explores: bool = False
    """Whether conformers are chosen as for `reweight_by`, since results may hold energies."""
    by: str | None = None
    """The column or expression whose groups are each to be estimated about equally well."""
    bias: str | None = None
    """The column of a biased run's potential. Its frames are weighted by exp(bias / kT)."""
    bias_temperature: float | None = None
    """The temperature of that run. `temperature` is then None, since it is no Boltzmann mean."""
    stated: tuple[str, ...] = ()
    """The recipe's settings that the user gave as options. No view's default overrides them."""

    def __post_init__(self) -> None:
        if self.bias is not None:
            self._check_bias()
        elif self.temperature is None and (self.energy or self.energy_unit):
            raise InputError(
                "--energy and --energy-unit are for a Boltzmann mean; add --temperature"
            )
        if self.temperature is not None and not 0 < self.temperature < math.inf:
            raise InputError(f"temperature is {self.temperature!r}; give it in kelvin, above 0")
        if self.temperature is not None and self.weight_column:
            raise InputError("--temperature and --weight-column both weight the mean; give one")
        is_count = isinstance(self.pool, int) and not isinstance(self.pool, bool) and self.pool > 1
        if not (is_count or self.pool in (None, "all")):
            raise InputError(f"--pool is {self.pool!r}; give a whole number above 1, or all")
        if self.reweight_by is not None or self.keeps_populations:
            self._check_reweighting()
        check_choice("method", self.method, METHODS)
        check_choice("backend", self.backend, BACKENDS)
        if not isinstance(self.seed, int) or self.seed < 0:
            raise InputError(f"seed is {self.seed!r}; give a whole number from 0")

    def _check_bias(self) -> None:
        if self.bias_temperature is None or not 0 < self.bias_temperature < math.inf:
            raise InputError("--bias needs the simulation's --temperature, in kelvin and above 0")
        others = {"temperature": self.temperature, "weight-column": self.weight_column}
        others |= {"energy": self.energy, "reweight-by": self.reweight_by or self.keeps_populations}
        if given := [name for name, value in others.items() if value]:
            raise InputError(f"the frames are weighted by --bias already; leave out --{given[0]}")

    @property
    def weighted_by(self) -> str | None:
        """The column that gives each structure its weight, and how, for a sentence about it."""
        if self.bias is None:
            return self.weight_column
        return f"{self.bias}, as exp(bias / kT) at {self.bias_temperature:g} K"

    def _check_reweighting(self) -> None:
        is_named = isinstance(self.reweight_by, str) and self.reweight_by.strip()
        if not (is_named or self.keeps_populations):
            raise InputError(f"reweight_by is {self.reweight_by!r}; name a result, such as energy")
        if self.temperature is None:
            raise InputError("--reweight-by gives Boltzmann populations; add --temperature")

    def aimed_at(self, temperature: float | None, reweight_by: str | None) -> "Settings":
        """Replace those that are given. `reweight_by` may be "none", as the user types it."""
        if self.bias is not None and temperature not in (None, self.bias_temperature):
            raise InputError(
                f"the frames were weighted for the simulation's {self.bias_temperature:g} K when "
                "they were selected, and that cannot change; leave out --temperature"
            )
        settings = self
        if temperature is not None and self.bias is None:
            settings = replace(self, temperature=float(temperature))
        if reweight_by is None:
            return settings
        keeps = isinstance(reweight_by, str) and reweight_by.strip().lower() == "none"
        return replace(
            settings, reweight_by=None if keeps else reweight_by, keeps_populations=keeps
        )

    @property
    def in_rounds(self) -> bool:
        """Whether conformers are chosen by the populations that the results so far predict."""
        return self.explores or self.reweight_by is not None

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Settings":
        data = data | {
            "recipe": Recipe(**data["recipe"]),
            "proxies": tuple(data["proxies"]),
            "stated": tuple(data["stated"]),
        }
        return cls(**data)

    def recipe_with_defaults(self, defaults: Mapping[str, float]) -> Recipe:
        """The recipe with these values for the settings that the user left at their defaults."""
        changes: dict[str, Any] = {
            name: value
            for name, value in defaults.items()
            if name not in self.stated and getattr(self.recipe, name) == getattr(Recipe, name)
        }
        return replace(self.recipe, **changes)

    @property
    def view_options(self) -> ViewOptions:
        recipe = self.recipe
        return ViewOptions(
            terms=recipe.terms,
            bonding=recipe.bonding,
            views=recipe.views,
            graph=recipe.graph,
            components=recipe.components,
            covariates=recipe.covariates,
            backend=self.backend,
        )

    @property
    def refines(self) -> bool:
        """Whether exchange sweeps follow the sampling. Only RPCholesky has them."""
        return self.recipe.refine and self.method.startswith("rpcholesky")
