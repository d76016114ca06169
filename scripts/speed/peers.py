"""Processor time beside other libraries on one core, for 20,000 molecules of QM9.

Usage: taskset -c 0 python -m scripts.speed.peers
"""

import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import ase.io
import jax
import numpy as np
import pandas as pd
from coreax import Data
from coreax.kernels import SquaredExponentialKernel
from coreax.solvers import RPCholesky
from dscribe.descriptors import MBTR
from skmatter.sample_selection import FPS

import qm9quad
from qm9quad import quadrature as kq
from qm9quad.sampling.recipe import PAPER_TERM
from scripts.measuring import processor_seconds, record

SIZE, N = 20_000, 512


def uncached(function: Callable[[], object]) -> Callable[[], None]:
    def run() -> None:
        with tempfile.TemporaryDirectory() as os.environ["QM9QUAD_CACHE"]:
            function()

    return run


def main(path: Path) -> None:
    warnings.simplefilter("ignore")
    frames = list(qm9quad.load("qm9", sample=SIZE))
    ase.io.write(path, frames)
    descriptor = MBTR(species=list("HCNOF"), normalization="l2", **PAPER_TERM.for_dscribe())
    points = descriptor.create(frames)
    bandwidth = kq.median_distance(points[:1000])
    solver = RPCholesky(N, jax.random.key(0), SquaredExponentialKernel(bandwidth))
    reduce = jax.jit(lambda data: solver.reduce(data))

    def sample() -> None:
        kq.build_rule(kq.Gaussian(bandwidth), kq.Empirical(points), N, rng=0)

    pairs = {
        "reading extended XYZ, beside ase.io.read": (
            uncached(lambda: qm9quad.load(path)),
            lambda: ase.io.read(path, ":"),
        ),
        "a whole selection from that file, beside DScribe's MBTR alone": (
            uncached(lambda: qm9quad.select(path, N)),
            lambda: descriptor.create(frames),
        ),
        "RPCholesky with weights, beside coreax's": (
            sample,
            lambda: jax.block_until_ready(reduce(Data(points))),
        ),
        "RPCholesky with weights, beside scikit-matter's farthest points": (
            sample,
            lambda: FPS(n_to_select=N).fit(points),
        ),
    }
    # The lesser of two times leaves out compilation, theirs and ours.
    rows = {
        name: [processor_seconds(each, turns=2) for each in pair] for name, pair in pairs.items()
    }
    table = pd.DataFrame(rows, ["qm9quad", "peer"]).T
    record("speed_peers", table.assign(ratio=np.divide(table["peer"], table["qm9quad"])))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "qm9.extxyz"))
