"""Differences between two groups: their coverage, and their gains over random picks from each.

Usage: python -m scripts.accuracy.differences PANEL_FOLDER [means] [conformers]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import qm9quad
from qm9quad.inference.boltzmann.rounds import first_round, next_round
from scripts.accuracy.panel_sets import in_parallel, measures, panel_set
from scripts.accuracy.reweighting import FREE_ENERGY, KELVIN, KT
from scripts.measuring import record

SETS, N, SHARES, SEEDS = ("QM9", "tmgsspin"), 128, (0.5, 0.1), range(8)
QM9_SIZE, QM9_LABELS = 4000, ["mu", "alpha", "homo", "lumo", "gap", "r2", "zpve", "Cv"]
ENSEMBLES, CONFORMERS, ENSEMBLE_SEEDS = ("glucoside", "atenolol"), 32, range(12)


def means_trial(folder: Path, name: str, share: float) -> pd.DataFrame:
    """The groups differ as two sources do: membership is a noisy rank of the molecule's size."""
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    if name == "QM9":
        molecules = qm9quad.load("qm9-sample", sample=QM9_SIZE)
        labels = molecules.properties[QM9_LABELS]
    else:
        molecules, labels = panel_set(folder, name)
    sizes = pd.Series(np.diff(molecules.structures.offsets), labels.index)
    noisy = sizes.rank(pct=True) + np.random.default_rng(0).normal(0, 0.5, len(sizes))
    is_new = noisy > noisy.quantile(1 - share)
    molecules = qm9quad.load(
        molecules, labels=is_new.map({True: "new", False: "old"}).to_frame("part")
    )
    groups = labels.groupby(is_new)
    truth = groups.mean().diff().loc[True]
    chance = np.sqrt(groups.var(ddof=0).mul(2 / N - 1 / groups.size(), axis=0).sum())
    rows = []
    for seed in SEEDS:
        selection = qm9quad.select(molecules, N, by="part", seed=seed, workers=1)
        found = selection.differences(labels, by="part", versus="old")
        found = found.loc["new"]
        columns = {
            "error": (found["mean"] - truth).abs() / chance,
            "half": (found["high"] - found["low"]) / 2 / chance,
            "covered": truth.between(found["low"], found["high"]),
        }
        rows.append(pd.DataFrame(columns).rename_axis("label").reset_index())
    return pd.concat(rows).assign(set=name, share=share)


def split_by_a_torsion(molecules: qm9quad.Molecules) -> pd.Series:
    """Whether each conformer is anti about the torsion that divides them most evenly."""
    conformers = list(molecules)
    first = conformers[0]
    is_heavy = first.numbers > 1
    bonded = (first.get_all_distances() < 1.7) & np.outer(is_heavy, is_heavy)
    chains = [
        (a, b, c, d)
        for b, c in np.argwhere(np.triu(bonded, 1))
        for a in np.flatnonzero(bonded[b])
        for d in np.flatnonzero(bonded[c])
        if len({a, b, c, d}) == 4
    ]
    is_anti = np.abs([atoms.get_dihedrals(chains) - 180 for atoms in conformers]) < 60
    return pd.Series(is_anti[:, np.abs(is_anti.mean(axis=0) - 0.5).argmin()], molecules.ids)


def conformers_trial(folder: Path, name: str) -> pd.DataFrame:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    path = folder / "ensembles" / f"{name}.extxyz.gz"
    table = pd.read_csv(folder / "ensembles" / f"{name}.csv", index_col="id")
    is_anti = split_by_a_torsion(qm9quad.load(path))
    torsions = is_anti.map({True: "anti", False: "gauche"})
    labels = pd.DataFrame({"energy (kcal/mol)": table["cheap"], "torsion": torsions})
    molecules = qm9quad.load(path, labels=labels.rename_axis("id"))
    results = table[["energy"]].set_axis(["energy (kcal/mol)"], axis=1)
    free = (-table["energy"] / KT).groupby(torsions).agg(lambda logs: -KT * logsumexp(logs))
    truth, rows = free["anti"] - free["gauche"], []
    for seed in ENSEMBLE_SEEDS:
        selection = qm9quad.select(
            molecules,
            first_round(CONFORMERS),
            temperature=KELVIN,
            by="torsion",
            seed=seed,
            workers=1,
        )
        while len(selection) < CONFORMERS:
            known = results.loc[selection.ids]
            selection = selection.extend(next_round(len(selection)), values=known, workers=1)
        found = selection.differences(
            results.loc[selection.ids], properties=FREE_ENERGY, by="torsion", versus="gauche"
        )
        mean, low, high = found.loc[("anti", FREE_ENERGY), ["mean", "low", "high"]]
        rows.append([truth, abs(mean - truth), (high - low) / 2, 100 * (low <= truth <= high)])
    columns = ["difference", "error", "half-width", "coverage"]
    return pd.DataFrame(rows, columns=columns).assign(ensemble=name)


def means(folder: Path) -> None:
    rows = in_parallel(means_trial, [(folder, name, share) for name in SETS for share in SHARES])
    by_label = measures(rows, ["set", "share", "label"])
    table = np.exp(np.log(by_label[["gain", "shown"]]).groupby(["set", "share"], sort=False).mean())
    record("differences", table.join(by_label["coverage"].groupby(["set", "share"]).mean()))


def conformers(folder: Path) -> None:
    rows = in_parallel(conformers_trial, [(folder, name) for name in ENSEMBLES])
    record("differences-of-conformers", rows.groupby("ensemble", sort=False).mean())


if __name__ == "__main__":
    for part in sys.argv[2:] or ("means", "conformers"):
        {"means": means, "conformers": conformers}[part](Path(sys.argv[1]))
