"""How many more runs a tolerance needs, and how many of them to start next.

The half-width is taken to fall as a power of 1/n - 1/N. The power is 1/2 for random picks, and
mostly larger here, since the model improves too. It differs between properties, and a half-width
from few runs is itself uncertain, so the advice is a range. `python -m scripts.accuracy.advice`
checks how often that holds the runs that turn out to be needed.
"""

import math
from dataclasses import dataclass, replace

LEAST, LIKELY, MOST = (1.3, -0.25), (0.8, 0.05), (0.65, 0.42)
"""The power, and the error in the logarithm of the half-width after `FEW_RUNS` runs, which falls
with the root of their number. They give the narrowest range that holds in over 80% on the panel."""
FEW_RUNS = 32
SMALLEST_BATCH, LARGEST_BATCH = 0.25, 1.0
"""As shares of the runs so far. With few, large steps, an interval has few chances to meet the
tolerance by luck, so optional stopping costs little coverage."""


@dataclass(frozen=True)
class Advice:
    """All numbers are zero if the tolerance is met."""

    more_runs: int = 0
    """The likeliest number."""
    least: int = 0
    most: float = 0
    """Infinite if the interval has an open end."""
    next_batch: int = 0
    core_seconds: float | None = None
    """The mean of the finished runs, if they tell it."""
    pending: int = 0
    """If the next batch has to wait: how many selected molecules have no result yet."""

    @classmethod
    def of(
        cls,
        n: int,
        population: int,
        half_width: float,
        allowed: float,
        seconds: float | None = None,
    ) -> "Advice":
        """To bring the half-width of n runs, of so many core seconds each, down to `allowed`."""
        if half_width <= allowed or n >= population:
            return cls()
        largest = min(math.ceil(LARGEST_BATCH * n), population - n)
        if math.isinf(half_width):
            return cls(largest, 1, math.inf, largest, seconds)

        def runs(power: float, error: float) -> int:
            ratio = allowed / half_width * math.exp(-error * math.sqrt(FEW_RUNS / n))
            total = 1 / (ratio ** (1 / power) * (1 / n - 1 / population) + 1 / population)
            return max(math.ceil(total - 1e-9) - n, 1)

        likely, most = runs(*LIKELY), runs(*MOST)
        batch = min(max(likely, math.ceil(SMALLEST_BATCH * n)), most, largest)
        return cls(likely, runs(*LEAST), most, batch, seconds)

    def waiting_for(self, pending: int) -> "Advice":
        """If the runs that are still to come make up half a batch, they are the next batch."""
        is_waiting = self.more_runs and pending and pending >= self.next_batch / 2
        return replace(self, next_batch=0, pending=pending) if is_waiting else self

    @property
    def core_hours(self) -> float | None:
        """Of the next batch."""
        return None if self.core_seconds is None else self.next_batch * self.core_seconds / 3600

    @property
    def text(self) -> str:
        """It continues "The tolerance for gap"."""
        if not self.more_runs:
            return "is met"
        text = f"needs about {self.more_runs:,} more runs, likely {self.least:,} to {self.most:,}"
        if math.isinf(self.most):
            text = "needs more runs, but an open interval does not tell how many"
        elif self.least == self.most:
            text = f"needs {self.most:,} more runs"
        if self.pending:
            text += f". First finish the {self.pending:,} that are selected and have no result yet"
        return text

    @property
    def batch_text(self) -> str:
        text = f"Add {self.next_batch:,} next"
        if (hours := self.core_hours) is not None:
            amount = f"about {float(f'{hours:.2g}'):,.10g}" if hours >= 0.1 else "under 0.1"
            text += f", which takes {amount} core hours if they run like those so far"
        return f"{text}, and then estimate again."

    def row(self) -> dict[str, float]:
        runs = {
            "more_runs": self.more_runs,
            "more_runs_low": self.least,
            "more_runs_high": self.most,
        }
        row = dict.fromkeys(runs, math.nan) if math.isinf(self.most) else runs
        row["next_batch"] = self.next_batch
        return row if self.core_hours is None else row | {"core_hours": self.core_hours}
