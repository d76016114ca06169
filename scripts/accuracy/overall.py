"""The coverage and width of overall intervals, for short trajectories and for --sample.

Usage: python -m scripts.accuracy.overall [TRIALS]

The trajectories are Langevin dynamics of a flexible chain of seven beads, with stiff bonds, softer
angles, torsions with two wells and a repulsion between distant beads. It is simple enough to run
all trajectories at once, and its slow torsions make the short ones hard. The long-run means are
those of all trajectories together, which are independent and start at equilibrium.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from ase import Atoms
from numpy.typing import NDArray

import qm9quad
from qm9quad.inference.weighted.time_series import statistical_inefficiency
from scripts.measuring import record

Array = NDArray[np.float64]

N, FRAMES, STRIDE, WARM_UP, BEADS = 48, 400, 12, 6000, 7
STEP, FRICTION, THERMAL_ENERGY = 0.02, 1.0, 1.0
"""In units in which the beads' masses are 1, and lengths are in angstrom."""
SPRINGS = {1: (1.53, 400.0), 2: (2.5, 60.0)}
"""By how many bonds two beads are apart: their distance at rest, and the force constant."""
FIRST, SECOND = np.triu_indices(BEADS, 1)


def energy_and_forces(positions: Array) -> tuple[Array, Array]:
    """For many chains at once. A double well in each 1-4 distance stands for a torsion."""
    arms = positions[:, FIRST] - positions[:, SECOND]
    lengths, apart = np.linalg.norm(arms, axis=2), SECOND - FIRST
    energies, slopes = (3.0 / lengths) ** 12, -12 * 3.0**12 / lengths**13
    for bonds, (rest, stiffness) in SPRINGS.items():
        stretch = lengths[:, apart == bonds] - rest
        energies[:, apart == bonds] = stiffness * stretch**2 / 2
        slopes[:, apart == bonds] = stiffness * stretch
    twist = (lengths[:, apart == 3] - 3.4) / 0.45
    energies[:, apart == 3] = 1.5 * (twist**2 - 1) ** 2
    slopes[:, apart == 3] = 6 * twist * (twist**2 - 1) / 0.45
    incidence = np.eye(BEADS)[:, SECOND] - np.eye(BEADS)[:, FIRST]
    return energies.sum(axis=1), incidence @ ((slopes / lengths)[..., None] * arms)


def simulate(count: int) -> Iterator[tuple[Array, Array]]:
    """Each frame's positions and energies for `count` chains, by the BAOAB integrator."""
    rng, beads = np.random.default_rng(0), np.arange(BEADS)
    zigzag = np.column_stack([1.25 * beads, 0.88 * (beads % 2), 0 * beads])
    positions, velocities = np.tile(zigzag, (count, 1, 1)), np.zeros((count, BEADS, 3))
    kept = np.exp(-FRICTION * STEP)
    for step in range(WARM_UP + FRAMES * STRIDE):
        energies, forces = energy_and_forces(positions)
        if step >= WARM_UP and step % STRIDE == 0:
            yield positions.copy(), energies
        velocities += STEP * forces
        positions += STEP / 2 * velocities
        kicks = np.sqrt((1 - kept**2) * THERMAL_ENERGY) * rng.normal(size=positions.shape)
        velocities = kept * velocities + kicks
        positions += STEP / 2 * velocities


def properties_of(positions: Array, energies: Array) -> dict[str, Array]:
    """A fast property, a slow one, and one with a part that no structure shows."""
    ends = np.linalg.norm(positions[..., 0, :] - positions[..., -1, :], axis=-1)
    noise = np.random.default_rng(1).normal(size=ends.shape)
    return {
        "energy": energies,
        "end to end": ends,
        "half noise": energies + energies.std() * noise,
    }


def half_width(table: pd.DataFrame) -> pd.Series:
    return (table["overall_high"] - table["overall_low"]) / 2


def trajectories(trials: int) -> pd.DataFrame:
    positions, energies = (
        np.stack(each, axis=1) for each in zip(*simulate(10 * trials), strict=True)
    )
    values = properties_of(positions, energies)
    truth = pd.Series({name: each.mean() for name, each in values.items()})
    # The width that is exactly right, from the scatter of all the trajectories' own means
    right = pd.Series({name: 1.96 * each.mean(axis=1).std() for name, each in values.items()})
    rows = []
    for trial in range(trials):
        chains = enumerate(positions[trial])
        frames = [Atoms(f"C{BEADS}", x, info={"time": t, "multiplicity": 1}) for t, x in chains]
        selection = qm9quad.select(frames, N, seed=trial, workers=1)
        series = pd.DataFrame({name: each[trial] for name, each in values.items()})
        table = selection.estimate(series.iloc[selection.indices].set_axis(selection.ids))
        inefficiency = (series - series.mean()).apply(
            lambda x: statistical_inefficiency([x.values])
        )
        every_frame = 1.96 * series.std() * np.sqrt(inefficiency / FRAMES)
        drifts = " ".join(x["message"] for x in table.attrs["cautions"] if x["kind"] == "drift")
        columns = {
            "independent frames": table["effective_frames"],
            "own interval covers": 100 * truth.between(table["low"], table["high"]),
            "overall covers": 100 * truth.between(table["overall_low"], table["overall_high"]),
            "every frame covers": 100 * ((series.mean() - truth).abs() < every_frame),
            "width over every frame's": half_width(table) / every_frame,
            "width over the right one": half_width(table) / right,
            "false drifts": pd.Series({name: 100.0 * (name in drifts) for name in values}),
        }
        rows.append(pd.DataFrame(columns))
    by_property = pd.concat(rows).groupby(level=0, sort=False)
    medians = by_property.median().filter(regex="width|independent")
    return by_property.mean().assign(**medians)


def samples(trials: int) -> pd.DataFrame:
    names, whole = ["U0", "alpha", "gap", "mu"], qm9quad.load("qm9-sample")
    truth, rows = whole.properties[names].mean(), []
    for seed in range(trials):
        table = qm9quad.run(whole.sample(500, seed), 64, properties=names, seed=seed, workers=1)
        columns = {
            "own interval covers": truth.between(table["low"], table["high"]),
            "overall covers": truth.between(table["overall_low"], table["overall_high"]),
        }
        rows.append(100 * pd.DataFrame(columns))
    return pd.concat(rows).groupby(level=0, sort=False).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    record("overall_frames", trajectories(count))
    record("overall_sample", samples(count))
