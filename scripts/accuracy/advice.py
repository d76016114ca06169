"""How often the range that `--tolerance` advises holds the runs that turn out to be needed.

Usage: python -m scripts.accuracy.advice PANEL_FOLDER [FIRST_SEED COUNT]

One selection for each seed is extended through `SIZES`. The runs needed are those at which its
half-width first meets the tolerance. The tolerances are of two kinds: the typical half-width at a
larger size, and the selection's own half-width divided by a factor. The constants of the advice
were tuned on seeds from 1,000.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import qm9quad
from qm9quad.inference.advice import Advice
from scripts.accuracy.panel_sets import in_parallel, panel_set
from scripts.measuring import record

SETS = (
    "qm7b",
    "tmgsspin",
    "octamk",
    "drugconf",
    "acac",
    "acetaldehyde",
    "carbon24",
    "c60",
    "bse49",
)
SIZES = (32, 45, 64, 90, 128, 181, 256)
ADVISED_AT, TYPICAL_AT, FACTORS = (32, 64), (64, 128), (1.25, 1.5, 2, 3)
MOST_LABELS = 4


def half_widths(folder: Path, name: str, seed: int) -> pd.DataFrame:
    molecules, labels = panel_set(folder, name)
    selection, tables = qm9quad.select(molecules, SIZES[0], seed=seed, workers=1), []
    for n in SIZES:
        if n > len(selection):
            selection = selection.extend(n - len(selection), workers=1)
        table = selection.estimate(labels.iloc[selection.indices, :MOST_LABELS])
        tables.append(((table["high"] - table["low"]) / 2).to_frame("half").assign(n=n))
    found = pd.concat(tables).rename_axis("label").reset_index()
    return found.assign(set=name, seed=seed, N=len(molecules))


def size_needed(curve: pd.Series, allowed: float) -> float:
    """Where the half-widths, by size, first fall to `allowed`. It is infinite if they never do."""
    if not len(met := np.flatnonzero(curve <= allowed)):
        return np.inf
    step = curve.iloc[met[0] - 1 : met[0] + 1].clip(upper=1e300)
    return float(np.exp(np.interp(-np.log(allowed), -np.log(step), np.log(step.index))))


def trials(rows: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Only those whose range ends within `SIZES` can be judged, whatever their outcome."""
    for (name, _, population), label in rows.groupby(["set", "label", "N"]):
        curves = label.pivot_table("half", "n", "seed", "first")
        for seed, n in ((seed, n) for seed in curves for n in ADVISED_AT):
            curve = curves[seed].loc[n:]
            tolerances = [("typical", curves.loc[size].median()) for size in TYPICAL_AT if size > n]
            for kind, allowed in tolerances + [("own", curve[n] / each) for each in FACTORS]:
                advice = Advice.of(n, population, curve[n], allowed)
                if advice.more_runs and n + advice.most <= SIZES[-1]:
                    needed = np.ceil(size_needed(curve, allowed)) - n
                    yield {
                        "n": n,
                        "tolerance": kind,
                        "set": name,
                        "held": 100 * (advice.least <= needed <= advice.most),
                        "fewer needed": 100 * (needed < advice.least),
                        "more needed": 100 * (needed > advice.most),
                        "ratio of further runs": advice.most / advice.least,
                        "ratio of all runs": (n + advice.most) / (n + advice.least),
                        "likely over needed": advice.more_runs / needed,
                    }


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Outcomes in percent, and the medians of the ratios."""
    judged = pd.DataFrame(trials(rows)).drop(columns="set")
    groups = pd.concat([judged, judged.assign(n="all", tolerance="all")]).groupby(
        ["n", "tolerance"]
    )
    shares, ratios = groups.mean().iloc[:, :3], groups.median().iloc[:, 3:]
    return pd.concat([groups.size().rename("trials"), shares, ratios], axis=1)


if __name__ == "__main__":
    from scripts.accuracy import advice  # by name, so that worker processes can import it

    first, count = map(int, sys.argv[2:] or (0, 5))
    seeds = range(first, first + count)
    found = in_parallel(
        advice.half_widths, ((Path(sys.argv[1]), x, y) for x in SETS for y in seeds)
    )
    record(
        "advice_half_widths", found.pivot_table("half", ["set", "N", "label", "seed"], "n", "first")
    )
    record("advice", summary(found))
