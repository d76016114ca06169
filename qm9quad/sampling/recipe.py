"""Recipes: every setting that decides a selection, apart from the data, n, method and seed."""

import math
import os
import tomllib
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..descriptors.mbtr.terms import PAPER_TERM, TUNED_TERMS, Term
from ..descriptors.registry import OPTIONAL_VIEWS
from ..errors import InputError, check_choice
from ..quadrature.kernels import Gaussian, Kernel, Laplace, Matern, OnColumns
from ..quadrature.weights import WEIGHTINGS
from ..runtime.arguments import as_list
from ..runtime.text import read_text

KERNELS: dict[str, Callable[[float], Kernel]] = {
    "gaussian": Gaussian,
    "laplace": Laplace,
    "matern": Matern,
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The settings that decide how structures are described, compared and weighted.

    The defaults are the tuned recipe. Pass an instance to `select` as `recipe`.

    Parameters
    ----------
    name : str, default "tuned"
        The name that the output shows.
    terms : sequence of Term, default two terms of the inverse distance
        The terms of MBTR. Each may also be a dict of the arguments of `Term`, or text such as
        "geometry=cosine,min=-1,max=1,n=12,sigma=0.1".
    bonding : bool, default True
        Whether to describe composition, net charge, spin, polarity and frontier orbitals too.
    views : sequence of str, default all
        The optional views that may be used, each only if it suits the data set: "conformers",
        "electronic", "environments", "frames", "metals", "radicals" and "solvation".
    graph : bool, default False
        Whether to describe molecules by their bond graphs alone, so that no geometry is needed.
    components : int, default 96
        How many principal components of MBTR, or of the graph fingerprint, to keep. With 0 the
        features are kept unchanged.
    kernel : {"gaussian", "laplace", "matern"}, default "gaussian"
        The kernel that compares structures. "matern" has the smoothness 5/2.
    bandwidth : float, default 3.0
        The kernel's length scale, as a multiple of the median distance between structures. For the
        frames of one molecule, the default becomes 1.2.
    ridge : float, default 2e-4
        The noise variance that the weights allow for, relative to the kernel's variance. For the
        frames of one molecule, the default becomes 2e-3.
    covariates : bool, default True
        Whether the weights sum to one and reproduce the data set's mean of each element's count and
        of the views' other covariates.
    refine : bool, default True
        Whether to improve the molecules that RPCholesky draws by exchanging them for others.
    weights : str, optional
        How the weights are found, as for the option `--weights`. The default is the sampling
        method's own choice, which for most methods is "optimal".

    Examples
    --------
    >>> recipe = Recipe(kernel="matern", bandwidth=2.0)
    """

    # Selections store these fields by name, so a field must not be renamed.
    name: str = "tuned"
    terms: tuple[Term, ...] = TUNED_TERMS
    bonding: bool = True
    views: tuple[str, ...] = OPTIONAL_VIEWS
    graph: bool = False
    components: int = 96
    kernel: str = "gaussian"
    bandwidth: float = 3.0
    ridge: float = 2e-4
    covariates: bool = True
    refine: bool = True
    weights: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(map(as_term, self.terms)))
        views = as_list(self.views)
        for view in views:
            check_choice("a view", view, OPTIONAL_VIEWS)
        # Their order has no effect, so it must not make two recipes differ.
        object.__setattr__(self, "views", tuple(sorted(views)))
        check_choice("kernel", self.kernel, KERNELS)
        if self.weights is not None:
            check_choice("weights", self.weights, WEIGHTINGS)
        for name in ("bonding", "graph", "covariates", "refine"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}; give true or false")
        if not isinstance(self.bandwidth, int | float) or not 0 < self.bandwidth < math.inf:
            raise InputError(f"bandwidth is {self.bandwidth!r}; give a number above 0")
        if not isinstance(self.ridge, int | float) or not 0 <= self.ridge < math.inf:
            raise InputError(f"ridge is {self.ridge!r}; give a number from 0")
        if not isinstance(self.components, int) or not 0 <= self.components <= 1000:
            raise InputError(f"components is {self.components!r}; give a whole number, 0 to 1000")
        if not self.terms:
            raise InputError("a recipe needs at least one term")

    def kernel_on(self, features: int, bandwidth: float) -> Kernel:
        """Build the recipe's kernel.

        Parameters
        ----------
        features : int
            The number of leading columns of a row that the kernel compares.
        bandwidth : float
            The length scale, in the unit of those columns.

        Returns
        -------
        Kernel
            The kernel on those columns.
        """
        return OnColumns(KERNELS[self.kernel](bandwidth), slice(features))


def as_term(given: Term | dict[str, Any] | str) -> Term:
    """A Term from a dict of its settings, or from text such as "geometry=cosine,min=-1,..."."""
    if isinstance(given, Term):
        return given
    if isinstance(given, str):
        pairs = (pair.partition("=") for pair in given.split(","))
        given = {key.strip(): _number_or_text(value.strip()) for key, _, value in pairs}
    if not isinstance(given, dict):
        raise InputError(f"a term is {given!r}; give a table of its settings")
    _check_keys(given, Term)
    required = [each.name for each in fields(Term) if each.default is MISSING]
    if lacking := [name for name in required if name not in given]:
        raise InputError(f"a term lacks {', '.join(lacking)}; add them")
    return Term(**given)


def _number_or_text(text: str) -> int | float | str:
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)
    except ValueError:
        return text


def _check_keys(settings: dict[str, Any], kind: type) -> None:
    for key in settings:
        check_choice("a setting", key, [each.name for each in fields(kind)])


RECIPES = {
    "tuned": Recipe(),
    "graph": Recipe(name="graph", graph=True, components=192, ridge=1e-3),
    "paper": Recipe(
        name="paper",
        terms=(PAPER_TERM,),
        bonding=False,
        views=(),
        components=0,
        bandwidth=1.0,
        ridge=0.0,
        covariates=False,
        refine=False,
    ),
}


def recipe_from(given: str | os.PathLike[str] | Recipe, **changes: Any) -> Recipe:
    """The recipe with this name or in this TOML file, with each change that is not None."""
    if isinstance(given, Recipe):
        recipe = given
    else:
        recipe = RECIPES[str(given)] if given in RECIPES else _from_file(Path(given))
    return replace(recipe, **{key: value for key, value in changes.items() if value is not None})


def _from_file(path: Path) -> Recipe:
    if not path.is_file():
        raise InputError(
            f"recipe is {str(path)!r}; give tuned, graph, paper or the path of a TOML file"
        )
    try:
        settings = tomllib.loads(read_text(path))
        base = settings.pop("base", "tuned")
        check_choice("base", base, RECIPES)
        _check_keys(settings, Recipe)
        if not isinstance(settings.get("terms", []), list):
            raise InputError("write each term under its own [[terms]]")
        return replace(RECIPES[base], **{"name": path.stem, **settings})
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
