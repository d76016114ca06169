"""What the pretrained potential CHGNet gains as a proxy, and how long it takes.

Usage: python -m scripts.accuracy.potential PANEL [accuracy] [speed]
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import qm9quad
from qm9quad.calculations.local.proxies import proxy_calculator, proxy_values
from qm9quad.runtime.resources import Resources
from scripts.accuracy.panel_sets import judged, measures, panel_set
from scripts.measuring import record

CASES = {"perov5": (1500, 128), "carbon24": (1000, 64)}
"""The size of each set's sample, and n."""
SEEDS = range(200, 300)
"""The view was tuned on other seeds."""


def accuracy(folder: Path) -> None:
    tables = []
    for name, (size, n) in CASES.items():
        whole, all_labels = panel_set(folder, name)
        molecules = whole.sample(size)
        labels = all_labels.loc[molecules.ids]
        for case, proxy in (("none", ()), ("CHGNet", "chgnet")):
            for seed in SEEDS:
                selection = qm9quad.select(molecules, n, seed=seed, proxy=proxy, workers=1)
                found = selection.estimate(labels, keep=molecules.ids)
                tables.append(judged(found, labels, n).assign(set=name, proxy=case))
    table = measures(pd.concat(tables), ["set", "label", "proxy"])
    record("potential", table[["gain", "shown", "coverage"]].sort_index())


def seconds(function: Callable[[], object]) -> float:
    """The processor time of this process and of its workers."""
    start = sum(os.times()[:4])
    function()
    return sum(os.times()[:4]) - start


def speed(folder: Path, size: int = 300) -> None:
    """Both times include importing PyTorch and loading the weights, on one thread."""
    molecules = panel_set(folder, "perov5")[0].sample(size)

    def own_loop() -> None:
        import torch
        from chgnet.model import CHGNet
        from pymatgen.io.ase import AseAtomsAdaptor

        torch.set_num_threads(1)
        network = CHGNet.load(use_device="cpu", verbose=False)
        for atoms in molecules:
            network.predict_structure(AseAtomsAdaptor.get_structure(atoms), task="e")

    with tempfile.TemporaryDirectory() as cache:
        os.environ["QM9QUAD_CACHE"] = cache
        ours = seconds(lambda: proxy_values(molecules, proxy_calculator("chgnet"), Resources.of(1)))
    theirs = seconds(own_loop)
    times = {"qm9quad": ours, "CHGNet's loop": theirs, "ratio": ours / theirs}
    record("speed_potential", pd.DataFrame(times, pd.Index([size], name="structures")))


if __name__ == "__main__":
    for part in sys.argv[2:] or ("accuracy", "speed"):
        {"accuracy": accuracy, "speed": speed}[part](Path(sys.argv[1]))
