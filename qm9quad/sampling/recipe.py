"""Recipes: every setting that decides a selection, apart from the data, n, method and seed."""

import math
import os
import tomllib
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..descriptors.mbtr.terms import Term
from ..descriptors.registry import OPTIONAL_VIEWS
from ..errors import InputError, check_choice
from ..quadrature.kernels import Gaussian, Kernel, Laplace, Matern, OnColumns
from ..quadrature.weights import WEIGHTINGS
from ..support.arguments import as_list
from ..support.text import read_text

KERNELS: dict[str, Callable[[float], Kernel]] = {
    "gaussian": Gaussian,
    "laplace": Laplace,
    "matern": Matern,
}

PAPER_TERM = Term("inverse_distance", 0, 1, 100, 0.1, normalization="l2")
TUNED_TERMS = (
    Term("inverse_distance", 0, 1, 12, 0.1, weight=0.6),
    Term("inverse_distance", 0.2, 1.1, 40, 0.02, "exp", weight=1.4),
)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The defaults are the tuned recipe."""

    name: str = "tuned"
    terms: tuple[Term, ...] = TUNED_TERMS
    bonding: bool = True
    """Also describe composition, net charge, spin, polarity and frontier orbitals."""
    views: tuple[str, ...] = OPTIONAL_VIEWS
    """Further views, each of which is used if it fits the set."""
    graph: bool = False
    """Describe molecules by their graphs alone, in place of all that needs a geometry."""
    components: int = 96
    """How many principal components of MBTR to keep; 0 keeps its features as they are."""
    kernel: str = "gaussian"
    bandwidth: float = 3.0
    """As a multiple of the median distance between molecules."""
    ridge: float = 2e-4
    covariates: bool = True
    """Make the weights exact for the constant, element counts and geometric moments."""
    refine: bool = True
    """Exchange RPCholesky's molecules for better ones."""
    weights: str | None = None
    """One of WEIGHTINGS. The default is the method's own, which is mostly optimal."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(map(as_term, self.terms)))
        object.__setattr__(self, "views", tuple(as_list(self.views)))
        for view in self.views:
            check_choice("a view", view, OPTIONAL_VIEWS)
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
        """For rows that start with this many features."""
        return OnColumns(KERNELS[self.kernel](bandwidth), slice(features))


def as_term(given: Any) -> Term:
    """From a Term, a table of its settings, or text such as "geometry=cosine,min=-1,..."."""
    if isinstance(given, Term):
        return given
    if isinstance(given, str):
        pairs = (pair.partition("=") for pair in given.split(","))
        given = {key.strip(): _typed(value.strip()) for key, _, value in pairs}
    if not isinstance(given, dict):
        raise InputError(f"a term is {given!r}; give a table of its settings")
    _check_keys(given, Term)
    if lacking := [f.name for f in fields(Term) if f.default is MISSING and f.name not in given]:
        raise InputError(f"a term lacks {', '.join(lacking)}; add them")
    return Term(**given)


def _typed(text: str) -> Any:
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
    """A named recipe or a TOML file, with those changes that are not None."""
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
