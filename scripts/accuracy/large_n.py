"""The score at n = 5,000 on all of QM9, where refinement works in blocks."""

import warnings

import pandas as pd

import qm9quad
from scripts.accuracy.panel_sets import in_parallel
from scripts.accuracy.trials import PROPERTIES, gains, population
from scripts.measuring import record

N, SEEDS = 5000, range(8)


def trial(seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    qm9 = population("all of QM9")
    selection, labels = qm9quad.select(qm9, N, seed=seed, workers=1), qm9.properties[PROPERTIES]
    columns = {"mean": selection.weights @ labels.iloc[selection.indices], "truth": labels.mean()}
    table = pd.DataFrame(columns).assign(sd=labels.std(), size=len(labels), n=N, variant=f"n = {N}")
    return table.rename_axis("property").reset_index()


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import large_n

    cases = ((seed,) for seed in SEEDS)
    record("large_n", gains(in_parallel(large_n.trial, cases)))
