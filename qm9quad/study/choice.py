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
    from .keywords import FeaturesLike, Names, ProxyLike


@dataclass(kw_only=True, eq=False)
class Choice:
    """The options are checked at once, before any long work. `select` describes `reuse` and `by`.

    Parameters
    ----------
    recipe : str, path or Recipe, default "tuned"
        The descriptors, kernel and weighting: "tuned", "graph", "paper", a TOML file or a `Recipe`.
    method : str, default "rpcholesky"
        How molecules are drawn: "rpcholesky", "greedy", "iid", "monte-carlo", "volume", "thinning"
        or "pwkq".
    seed : int, default 0
        The seed of the random selection, and of `sample`.
    include : str or list of str, optional
        The ids of molecules to start from, such as those already computed. They count towards `n`.
    proxy : str, calculator, function or list of those, optional
        Cheap values that correlate with the costly ones: "xtb", the name of a column, an ASE
        calculator, a function of ``ase.Atoms``, or "package.module:factory".
    pool : int or "all", optional
        How many structures a model given as `proxy` is run on. The `n` are chosen among those. The
        default is 48 n and at least 2,048, or the whole set if that is at most twice as large.
    weight_column : str, optional
        A column of non-negative weights. The target is then the weighted mean.
    temperature : float, optional
        A temperature in kelvin. The target is then the Boltzmann mean.
    bias : str, optional
        For the frames of a biased run at `temperature`, the column of the bias potential. Each
        frame is then weighted by exp(bias / kT).
    energy : str, optional
        The column of energies for `temperature`. By default it is found by its name.
    energy_unit : str, optional
        The unit of that column, if the data set states none.
    reweight_by : str, optional
        With `temperature`: the result, such as "energy" or "G", or the expression of results whose
        Boltzmann factors give the populations, or "none" to keep the data set's. By default they
        are those of any energies in the results, unless the data set's are from DFT or better.
        Select few at first, and `extend` as the results come in.
    features : array, DataFrame or path, optional
        Your own descriptors, with a row for each molecule, in place of the recipe's.
    kernel : str, optional
        "gaussian", "laplace" or "matern". The default is the recipe's.
    bandwidth : float, optional
        The kernel's bandwidth, in median distances between molecules. The default is the recipe's.
    ridge : float, optional
        The number added to the kernel matrix's diagonal. The default is the recipe's.
    refine : bool, optional
        Whether to exchange RPCholesky's molecules for better ones. The default is the recipe's.
    weights : str, optional
        "optimal", "positive" or "equal". The default is the method's own.
    terms : list of Term or str, optional
        The MBTR terms. The default is the recipe's.
    backend : str, default "compiled"
        "dscribe" computes the same MBTR by calling DScribe for each molecule, which is far slower.
    """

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
        self.terms = None if self.terms is None else list(self.terms)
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
