"""The types of the public functions' arguments, and the groups of keywords that they share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

from ..molecules.read_options import DatasetOptions

if TYPE_CHECKING:
    import ase
    import pandas as pd
    from ase.calculators.calculator import BaseCalculator
    from numpy.typing import ArrayLike

    from ..descriptors.mbtr.terms import Term
    from ..expressions.requests import Assignments
    from ..loading.load import Dataset, Labels
    from ..runtime.files import PathLike
    from ..sampling.recipe import Recipe

    DatasetLike: TypeAlias = Dataset
    FeaturesLike: TypeAlias = PathLike | pd.DataFrame | ArrayLike
    Model: TypeAlias = BaseCalculator | Callable[[ase.Atoms], float | Mapping[str, float]]
    ProxyLike: TypeAlias = str | Model | Iterable[str | Model]
    ResultSource: TypeAlias = PathLike | pd.DataFrame | pd.Series | Mapping[str, object]
    ResultsLike: TypeAlias = ResultSource | Sequence[ResultSource]
    GroupsLike: TypeAlias = str | pd.Series | Mapping[str, object]
    Names: TypeAlias = str | Iterable[str]


class LoadKeywords(DatasetOptions, total=False):
    sample: int | None
    seed: int
    labels: Labels | None


class ChoiceKeywords(TypedDict, total=False):
    recipe: PathLike | Recipe
    method: str
    seed: int
    include: Names
    proxy: ProxyLike
    pool: int | str | None
    weight_column: str | None
    temperature: float | None
    bias: str | None
    energy: str | None
    energy_unit: str | None
    reweight_by: str | None
    features: FeaturesLike | None
    kernel: str | None
    bandwidth: float | None
    ridge: float | None
    refine: bool | None
    weights: str | None
    terms: Iterable[Term | str | Mapping[str, object]] | None
    backend: str


class SelectKeywords(ChoiceKeywords, LoadKeywords):
    pass


class TheoryKeywords(TypedDict, total=False):
    level_of_theory: str | None
    optimize: bool
    geometry: str | None
    conformers: int | None
    solvent: str | None
    solvent_model: str | None
    states: int


class JobKeywords(TheoryKeywords, total=False):
    cores: int | None
    job_memory: str | float | None
    name: str | None
    add_charge: int | None
    multiplicity: int | None


class SourceKeywords(TypedDict, total=False):
    level_of_theory: Names | None
    temperature: float | None
    reweight_by: str | None
    dataset: DatasetLike | None
    features: FeaturesLike | None
    proxy: ProxyLike


class PropertyKeywords(TypedDict, total=False):
    properties: Names | None
    level: float
    units: Assignments
    per_atom: bool
    keep: Names | None


class QuestionKeywords(PropertyKeywords, SourceKeywords):
    pass


class RunKeywords(TheoryKeywords, PropertyKeywords, SelectKeywords):
    pass
