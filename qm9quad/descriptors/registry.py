"""Finds every view in the package `views`, and chooses those that suit a data set.

No view is named here. Each one declares in its own file what it needs and when it applies.
"""

import inspect
import pkgutil
from collections.abc import Iterable
from importlib import import_module
from typing import NamedTuple

from ..errors import InputError
from ..loading.embedding import graphs_of
from ..molecules.structures import Graphs, Structures
from . import views as views_package
from .block import Block
from .mbtr.terms import TUNED_TERMS
from .profile import DatasetProfile, ViewInput
from .views.base import View


def _discover_views() -> tuple[type[View], ...]:
    """Every concrete subclass of `View` that a module of `views` defines, by its `order`."""
    found = []
    for entry in pkgutil.iter_modules(views_package.__path__):
        module = import_module(f"{views_package.__name__}.{entry.name}")
        for _, member in inspect.getmembers(module, inspect.isclass):
            is_defined_here = member.__module__ == module.__name__
            if is_defined_here and issubclass(member, View) and not inspect.isabstract(member):
                found.append(member)
    return tuple(sorted(found, key=lambda view_type: view_type.order))


VIEW_TYPES = _discover_views()
ELECTRONIC_VIEW = "electronic"
"""Comes from running xTB and not from the structures, so `sampling/proxies.py` adds it."""
OPTIONAL_VIEWS = tuple(
    sorted({ELECTRONIC_VIEW, *(each.option for each in VIEW_TYPES if each.option)})
)
"""The names that `Recipe.views` may list."""


class Description(NamedTuple):
    """The views of a data set, in order, and its structures with the columns that they need."""

    views: list[View]
    whole: Block


def describe(dataset: DatasetProfile) -> Description:
    """Choose the views of the structures, or of the user's own features."""
    source = _source_of(dataset)
    structures = dataset.molecules.structures
    if source is ViewInput.GRAPHS:
        structures = graphs_of(dataset.molecules, dataset.resources)
    return _views_of(source, dataset, structures)


def recipe_defaults(views: Iterable[View]) -> dict[str, float]:
    """The defaults of the recipe that these views change."""
    return {name: value for view in views for name, value in view.recipe_defaults.items()}


def _source_of(dataset: DatasetProfile) -> ViewInput:
    """What the structures will be described by. Options that do not apply to it are refused."""
    options = dataset.options
    if dataset.user_features is not None:
        return ViewInput.USER_FEATURES
    if options.graph:
        return ViewInput.GRAPHS
    if isinstance(dataset.molecules.structures, Graphs):
        raise InputError("these molecules were read as graphs only; select with the graph recipe")
    if not dataset.molecules.is_periodic:
        return ViewInput.MOLECULES
    if options.terms != TUNED_TERMS or not options.bonding or options.backend != "compiled":
        raise InputError(
            "MBTR terms, and so the paper's recipe, are for molecules, and these structures "
            "are periodic; use the tuned recipe, or your own --features"
        )
    return ViewInput.CELLS


def _views_of(source: ViewInput, dataset: DatasetProfile, structures: Structures) -> Description:
    """Take each view of this source that the recipe allows and that suits the data set."""
    added = []
    for view_type in VIEW_TYPES:
        is_allowed = view_type.option is None or view_type.option in dataset.options.views
        if is_allowed and source in view_type.sources:
            view = view_type.for_dataset(dataset)
            if view is not None:
                added.append(view)
    for view in tuple(added):
        if view in added:  # One that an earlier view has replaced replaces no other.
            added = [each for each in added if each is view or not isinstance(each, view.replaces)]

    columns = {}
    for view in added:
        table = view.whole_set_columns(dataset)
        if table is not None:
            columns[view.name] = table
    return Description(added, Block(structures, columns))
