"""`Choice`: the options that say how molecules are chosen, which `select` and `run` share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..molecules.collection import Molecules
from ..quadrature.samplers import METHODS
from ..runtime.arguments import as_list
from ..runtime.files import PathLike
from ..sampling.proxy_models import proxy_name
from ..sampling.recipe import Recipe, recipe_from
from ..sampling.settings import Settings
from .dataset import as_proxies, features_setting
from .ensemble import should_explore
from .study import Study

if TYPE_CHECKING:
    from ..descriptors.mbtr.terms import Term
    from .argument_types import FeaturesLike, Names, ProxyLike


@dataclass(kw_only=True, eq=False)
class Choice:
    """The options as `select` documents them. They are checked at once, before any long work."""

    recipe: PathLike | Recipe = "tuned"
    method: str = "rpcholesky"
    seed: int = 0
    include: Names = ()
    reuse: Study | PathLike | None = None
    by: str | None = None
    proxy: ProxyLike = ()
    pool: int | str | None = None
    weight_column: str | None = None
    temperature: float | None = None
    bias: str | None = None
    energy: str | None = None
    energy_unit: str | None = None
    reweight_by: str | None = None
    features: FeaturesLike | None = None
    kernel: str | None = None
    bandwidth: float | None = None
    ridge: float | None = None
    refine: bool | None = None
    weights: str | None = None
    terms: Iterable[Term | str | Mapping[str, object]] | None = None
    backend: str = "compiled"
    settings: Settings = field(init=False)
    """What the selection stores of them."""

    def __post_init__(self) -> None:
        self.include, self.proxy = as_list(self.include), as_proxies(self.proxy)
        overrides = {
            name: getattr(self, name) for name in ("kernel", "bandwidth", "ridge", "weights")
        }
        is_count = isinstance(self.pool, np.integer) or str(self.pool).isdecimal()
        temperature = None if self.temperature is None else float(self.temperature)
        self.settings = Settings(
            recipe=recipe_from(self.recipe, **overrides, refine=self.refine, terms=self.terms),
            method=self.method,
            seed=int(self.seed) if isinstance(self.seed, np.integer) else self.seed,
            backend=self.backend,
            features=features_setting(self.features),
            weight_column=self.weight_column,
            proxies=tuple(map(proxy_name, self.proxy)),
            pool=int(str(self.pool)) if is_count else self.pool,
            temperature=temperature if self.bias is None else None,
            bias=self.bias,
            bias_temperature=None if self.bias is None else temperature,
            energy=self.energy,
            energy_unit=self.energy_unit,
            by=self.by,
            stated=tuple(name for name, value in overrides.items() if value is not None),
        ).aimed_at(None, self.reweight_by)
        self._refuse_idle_options()

    def reuses(self, folder: Path) -> bool:
        """Whether the study in this folder is the reused one, which may then be replaced."""
        earlier = self.reuse.folder if isinstance(self.reuse, Study) else self.reuse
        return earlier is not None and Path(earlier).resolve() == folder.resolve()

    def settings_for(self, molecules: Molecules) -> Settings:
        """The settings, with the decision whether to explore beyond the lowest cheap energies."""
        explores = not self._options_of_the_rule and should_explore(molecules, self.settings)
        return replace(self.settings, explores=explores)

    @property
    def _options_of_the_rule(self) -> list[str]:
        """Those that were given for the quadrature rule, which rounds of conformers do not use."""
        given = [*self.settings.stated, *(["refine"] if self.refine is not None else [])]
        if self.settings.method != "rpcholesky":
            given.append("method")
        return [*given, "pool"] if isinstance(self.settings.pool, int) else given

    def _refuse_idle_options(self) -> None:
        settings = self.settings
        if self.refine and not settings.refines:
            raise InputError(
                f"--refine follows rpcholesky, not {settings.method}; leave one of them out"
            )
        if (self.by or self.reuse is not None) and not METHODS[settings.method].sequential:
            option = "--by" if self.by else "--reuse"
            raise InputError(f"{option} needs --method rpcholesky or greedy, not {settings.method}")
        if settings.reweight_by and (idle := self._options_of_the_rule):
            raise InputError(
                f"--{idle[0]} would have no effect, since --reweight-by chooses and weights the "
                "conformers by its own model; leave one of them out"
            )
        has_mbtr = settings.features is None and not settings.recipe.graph
        if not has_mbtr and (self.terms is not None or settings.backend != "compiled"):
            raise InputError(
                "--term and --backend are for MBTR, which --features and the graph recipe replace; "
                "leave one of them out"
            )
