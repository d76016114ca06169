"""Names for the kinds of argument that the public functions take. Only type checkers import it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import ase
import pandas as pd
from ase.calculators.calculator import BaseCalculator
from distributed import Client
from numpy.typing import ArrayLike

from ..loading.load import Dataset
from ..runtime.files import PathLike

DatasetLike: TypeAlias = Dataset
LabelsLike: TypeAlias = PathLike | pd.DataFrame
FeaturesLike: TypeAlias = PathLike | pd.DataFrame | ArrayLike
Model: TypeAlias = BaseCalculator | Callable[[ase.Atoms], float | Mapping[str, float]]
ProxyLike: TypeAlias = str | Model | Iterable[str | Model]
ResultSource: TypeAlias = PathLike | pd.DataFrame | pd.Series | Mapping[str, object]
ResultsLike: TypeAlias = ResultSource | Sequence[ResultSource]
GroupsLike: TypeAlias = str | pd.Series | Mapping[str, object]
Names: TypeAlias = str | Iterable[str]
Cluster: TypeAlias = str | Client
