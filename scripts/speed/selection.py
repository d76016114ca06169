"""The whole `select qm9 -n 512` process beside DScribe alone, and the sampler beside its peers.

Usage: python -m scripts.speed.selection [PYTHON], where PYTHON has coreax and runs the peers.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from dscribe.descriptors import MBTR

import qm9quad
from qm9quad import Molecules
from qm9quad import quadrature as kq
from qm9quad.descriptors.features import FeatureMap, fit_sample
from qm9quad.molecules.structures import blocks
from qm9quad.quadrature.arrays import serial_blas
from qm9quad.runtime.resources import Resources
from qm9quad.sampling.feature_space import views_for
from qm9quad.sampling.recipe import PAPER_TERM, RECIPES
from qm9quad.sampling.settings import Settings
from scripts.measuring import command, record, seconds

N, NAMES, TURNS = 512, ("tuned", "paper"), 11
COREAX = """
import sys, time, jax, numpy as np
from coreax import Data
from coreax.kernels import SquaredExponentialKernel
from coreax.solvers import RPCholesky
data, kernel = Data(np.load(sys.argv[1])), SquaredExponentialKernel(float(sys.argv[2]))
reduce = jax.jit(lambda data: RPCholesky(512, jax.random.key(0), kernel).reduce(data))
jax.block_until_ready(reduce(data))  # compiling is not counted
start = time.perf_counter()
jax.block_until_ready(reduce(data))
print(time.perf_counter() - start)
"""


def dscribe_alone(molecules: Molecules) -> float:
    descriptor = MBTR(species=list("HCNOF"), normalization="l2", **PAPER_TERM.for_dscribe())
    frames = list(molecules)
    with warnings.catch_warnings(action="ignore"):
        return seconds(lambda: sum(len(descriptor.create(atoms)) for atoms in frames))


def whole_process(recipe: str, scratch: Path) -> tuple[float, float]:
    for entries in ("features", "layouts"):
        shutil.rmtree(scratch / entries, ignore_errors=True)
    options = "-n", N, "--recipe", recipe, "-o", scratch / "out", "--force"
    return command("select", "qm9", *options, cache=scratch)


def side_by_side(qm9: Molecules, scratch: Path) -> pd.DataFrame:
    """In turns, each with a part of QM9 for DScribe, since a machine's speed drifts."""
    runs, peer = [], 0.0
    for turn in range(TURNS):
        runs += [(recipe, *whole_process(recipe, scratch)) for recipe in NAMES]
        peer += dscribe_alone(qm9[np.arange(turn, len(qm9), TURNS)])
    table = pd.DataFrame(runs, columns=["recipe", "seconds", "peak GB"])
    table = table.groupby("recipe", sort=False).median()
    return table.assign(**{"DScribe seconds": peer, "times faster": peer / table["seconds"]})


def unavoidable(recipe: str, qm9: Molecules) -> tuple[float, np.ndarray]:
    """The seconds to compute the rows and multiply them by the nodes, and the rows."""
    threads = Resources.of()
    views, whole = views_for(qm9, Settings(RECIPES[recipe]), None, threads)
    rows = FeatureMap.fitted(views, whole.take(fit_sample(len(qm9))))
    parts = [whole.take(block) for block in blocks(len(qm9), 768)]
    with serial_blas():
        points = list(threads.map(rows, parts))
        nodes = np.vstack(points[:3])[:N].astype(float if recipe == "paper" else np.float32)
        describing = seconds(lambda: sum(map(len, threads.map(rows, parts))), 3)
        multiplying = seconds(lambda: sum(map(len, threads.map(lambda x: x @ nodes.T, points))), 3)
    return describing + multiplying, np.vstack(points)


def samplers(points: np.ndarray, scratch: Path, python: str) -> dict[str, float]:
    from skmatter.sample_selection import FPS

    bandwidth = kq.median_distance(points[fit_sample(len(points))[:1000]])
    np.save(scratch / "points.npy", points)
    peer = [python, "-c", COREAX, str(scratch / "points.npy"), str(bandwidth)]
    ours = partial(kq.build_rule, kq.Gaussian(bandwidth), kq.Empirical(points), N, rng=0)
    return {
        "qm9quad RPCholesky, with weights": seconds(ours, 3),
        "coreax RPCholesky": float(subprocess.check_output(peer).split()[-1]),
        "scikit-matter farthest-point sampling": seconds(lambda: FPS(n_to_select=N).fit(points)),
    }


if __name__ == "__main__":
    qm9 = qm9quad.load("qm9")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        command("fetch", cache=scratch)
        table = side_by_side(qm9, scratch)
        floors = {recipe: unavoidable(recipe, qm9) for recipe in NAMES}
        table["unavoidable seconds"] = [floor for floor, _ in floors.values()]
        record("speed_select", table)
        for python in sys.argv[1:]:
            times = pd.Series(samplers(floors["paper"][1], scratch, python))
            record(
                "speed_samplers", pd.DataFrame({"seconds": times, "ratio": times / times.iloc[0]})
            )
