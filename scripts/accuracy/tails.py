"""What the allowance for long tails does to the coverage and the width of means and of `std`.

Usage: python -m scripts.accuracy.tails PANEL_FOLDER

The allowance was tuned on seeds from 1,000. These are 0 to 99.
"""

import sys
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import qm9quad
from qm9quad.inference.weighted import tails
from scripts.accuracy.panel_sets import in_parallel, panel_set
from scripts.measuring import record

SETS = {
    "dielectric": ["band_gap", "refractive_index", "epsilon_electronic", "epsilon"],
    "drugconf": ["relative_energy", "dipole"],
}
SIZES, SEEDS = (32, 128), range(100)
VARIANTS: dict[str, dict[str, float]] = {
    "as it is": {},
    "without it": {"ORDINARY": 2, "LONG": 3, "MANY_VALUES": 0},
    "half the excess": {"EXCESS": 2},
    "on less evidence": {"ORDINARY": 0.05, "LONG": 0.2},
    "on more evidence": {"ORDINARY": 0.15, "LONG": 0.3},
}
WITH_STD = ("as it is", "without it")


def trial(folder: Path, name: str, n: int, seeds: range) -> pd.DataFrame:
    molecules, labels = panel_set(folder, name)
    labels = labels[SETS[name]]
    truths = pd.concat([labels.mean(), labels.std(ddof=0).rename("std({})".format)])
    tables = []
    for seed in seeds:
        selection = qm9quad.select(molecules, n, seed=seed, workers=1)
        for variant, constants in VARIANTS.items():
            wanted = truths if variant in WITH_STD else truths[labels.columns]
            with patch.multiple(tails, **constants) if constants else nullcontext():  # type: ignore[call-overload]
                found = selection.estimate(
                    labels, properties=list(wanted.index), keep=selection.ids
                )
            columns = {
                "covered": wanted.between(found["low"], found["high"]),
                "width": found["high"] - found["low"],
            }
            tables.append(pd.DataFrame(columns).assign(variant=variant))
    return pd.concat(tables).rename_axis("property").reset_index().assign(set=name, n=n)


def compared(rows: pd.DataFrame) -> pd.DataFrame:
    """The coverage and the open ends in percent, and the median width over that without a tail."""
    keys = ["set", "property", "n", "variant"]
    groups = rows.assign(open=np.isinf(rows["width"])).groupby(keys, sort=False)
    table = 100 * groups[["covered", "open"]].mean().rename(columns={"covered": "coverage"})
    widths = groups["width"].median().unstack()
    return table.assign(width=widths.div(widths["without it"], axis=0).stack())


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import tails as script

    cases = ((Path(sys.argv[1]), name, n, SEEDS) for name in SETS for n in SIZES)
    record("tails", compared(in_parallel(script.trial, cases)))
