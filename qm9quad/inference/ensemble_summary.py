"""What the table, the JSON and the report say of a Boltzmann mean's populations."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..constants import GAS_CONSTANT
from ..molecules.structures import Array
from .ensemble import Ensemble

if TYPE_CHECKING:
    import pandas as pd

FREE_ENERGY = "ensemble_free_energy"
"""The name of its row among the estimates."""
POPULATION_RATIO = "population_ratio"
"""The name of its row among the differences of groups."""
WORTH_REPEATING = 0.02
"""The share of the population in failed runs above which it is advised to repeat them."""


def conformer_table(
    ensemble: Ensemble, temperature: float, computed: Array, energies: Array
) -> "pd.DataFrame":
    """That of `Selection.populations`, with the cheap populations and these costly energies."""
    import pandas as pd

    populations = ensemble.cheap_populations(GAS_CONSTANT * temperature)
    columns = {
        **dict.fromkeys(("population", "low", "high"), populations),
        "computed": computed,
        "cheap_population": populations,
        "cheap_energy": np.nan if ensemble.cheap_energies is None else ensemble.cheap_energies,
        **dict.fromkeys(("energy", "energy_low", "energy_high"), energies),
        "degeneracy": ensemble.degeneracies,
        "same_as": "",
    }
    return pd.DataFrame(columns, pd.Index(ensemble.ids, name="id"))


@dataclass(frozen=True, eq=False, kw_only=True)
class EnsembleSummary:
    """Whose energies give the populations and, if the results', how well they are known."""

    temperature: float
    energies: str
    """A column of the data set or, if `is_reweighted`, a result or an expression."""
    degeneracies: str | None
    """The data set's column. Without one, every degeneracy is 1."""
    stated_level: str = ""
    """The level of theory of the data set's energies, if it is the reason for keeping them."""
    is_reweighted: bool = False
    computed_share: float | None = None
    lowest_unfound: float | None = None
    next_round: int | None = None
    """How many more conformers to select now. It is 0 if another round is not worth its cost."""
    waiting: int = 0
    """How many selected conformers have neither a result nor a failure yet."""
    failed_share: float = 0.0
    """The expected share of the population in conformers whose run gave no energy."""
    conformers: "pd.DataFrame | None" = field(default=None, repr=False)
    """None if the folder does not store the whole ensemble."""

    @property
    def source(self) -> str:
        """The temperature, the energies and the degeneracies, as part of a sentence."""
        source = "the computed" if self.is_reweighted else "the data set's column"
        counts = f"degeneracies from the column {self.degeneracies}"
        return (
            f"at {self.temperature:g} K from {source} {self.energies}, with "
            f"{counts if self.degeneracies else 'every degeneracy taken as 1'}"
        )

    @property
    def statement(self) -> str:
        """A few sentences for the table and the report."""
        text = f"Boltzmann populations {self.source}."
        if self.stated_level:
            return f"{text} They are kept, since that column is at the level {self.stated_level}."
        if self.computed_share is None or self.lowest_unfound is None:
            return f"{text} The results do not change these populations."
        table = self.conformers
        if table is not None and (table["computed"] | (table["same_as"] != "")).all():
            return f"{text} Every conformer has been computed, so they are exact."
        return (
            f"{text} The computed conformers hold {_percent(self.computed_share)} of the "
            f"population. The chance that the lowest conformer is still unfound is "
            f"{_percent(self.lowest_unfound)}. The intervals include the uncertainty of the "
            "populations, but not conformers that the data set lacks."
        )

    @property
    def advice(self) -> str:
        """Whether another round is worth its cost."""
        if self.waiting:
            return f"{self.waiting:,} selected conformer(s) have no result yet. Run those first."
        text = "Another round is not needed."
        if self.next_round:
            text = f"Another round is worth it: add {self.next_round:,} conformers."
        if self.failed_share > WORTH_REPEATING:
            return (
                f"Repeat the runs that gave no energy: their conformers hold about "
                f"{self.failed_share:.0%} of the population. {text}"
            )
        return text

    def to_frame(self) -> "pd.DataFrame":
        assert self.conformers is not None
        frame = self.conformers.copy()
        frame.attrs = self.to_json(with_conformers=False)
        return frame

    def to_json(self, *, with_conformers: bool = True) -> dict[str, object]:
        names = ["temperature", "energies", "degeneracies", "is_reweighted"]
        if self.is_reweighted:
            names += ["computed_share", "lowest_unfound", "next_round", "waiting"]
        data = {name: getattr(self, name) for name in (*names, "statement")}
        if with_conformers and self.is_reweighted and self.conformers is not None:
            data["populations"] = self.conformers.replace(np.nan, None).to_dict("index")
        return data


def _percent(share: float) -> str:
    if share < 0.01:
        return "less than 1%"
    return "more than 99%" if share > 0.99 else f"{share:.0%}"
