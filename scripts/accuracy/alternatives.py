"""qm9quad beside what a user would do instead, on the same structures.

Usage: python -m scripts.accuracy.alternatives PANEL

The peers see the element counts and DScribe's SOAP, summed over the atoms. Their settings were
chosen by their errors on these sets, with seeds from 1,000.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from dscribe.descriptors import SOAP
from ppi_py import ppi_mean_ci, ppi_mean_pointestimate
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

import qm9quad
from qm9quad import Molecules
from qm9quad.calculations.local.proxies import proxy_calculator, proxy_values
from qm9quad.calculations.local.xtb import xtb_seconds
from qm9quad.molecules.structures import Array
from qm9quad.runtime.resources import Resources
from scripts.accuracy.panel_sets import judged, measures, panel_set, summary
from scripts.measuring import record

SIZE, N, SEEDS = 2000, 128, range(40)
OTHER_SIZES, FEW_SEEDS = (64, 256, 512, 1024), range(2)
"""These give only widths, which vary little between seeds."""
QM9_LABELS = ["mu", "alpha", "homo", "lumo", "gap", "zpve", "Cv", "U0_atom"]
"""r2 is left out, since qm9quad computes most of it from the geometry, which the peers do not."""
MEAN_RUN_IN_HOURS = 0.25
"""What a costly run is assumed to take on one core, on average. It grows as the electrons cubed."""
SOAP_SCALES = {"QM9": (3, 0.3), "qm7b": (3, 0.3), "acetaldehyde": (5, 0.5), "octamk": (3, 0.3)}
"""The sets, each with the cutoff and the atoms' width in angstrom that served the peers best."""
COMPONENTS = 128
WIDTHS, TRENDS, RIDGES = (1, 3, 10, 30), (1e-5, 1e-3, 1), np.logspace(-9, 1, 11)
AVERAGED, LEAST_FREEDOM = 20, 0.15
"""The regression averages the settings with the lowest leave-one-out errors for each property. The
best one alone sometimes errs widely, as do fits that leave under this share of n to residuals."""


@dataclass(frozen=True)
class Problem:
    molecules: Molecules
    labels: pd.DataFrame
    counts: Array
    """Of each element, with the charge and the multiplicity."""
    xtb: Array
    """All values that `--proxy xtb` uses, less their trend in the counts. 0 where xTB failed."""
    soap: Array
    """Principal components, scaled to a median distance of 1."""
    distances: Array
    soap_seconds: float


@cache
def problem_named(folder: Path, name: str) -> Problem:
    if name == "QM9":
        molecules = qm9quad.load("qm9", sample=SIZE, seed=1)
        labels = molecules.properties[QM9_LABELS]
    else:
        whole, labels = panel_set(folder, name)
        molecules = whole.sample(SIZE)
    structures, elements = molecules.structures, sorted(molecules.rows_by_element)
    atoms = np.column_stack([structures.sums(structures.numbers == each) for each in elements])
    counts = np.column_stack([atoms, structures.charges, structures.multiplicities])
    columns = proxy_values(molecules, proxy_calculator("xtb"), Resources.of()).values()
    xtb = np.column_stack([detrended(each, counts) for each in columns if np.nanstd(each) > 0])

    start, (cutoff, width) = process_time(), SOAP_SCALES[name]
    descriptor = SOAP(cutoff, n_max=4, l_max=3, sigma=width, species=elements, average="outer")
    sums = descriptor.create(list(molecules)) * atoms.sum(axis=1, keepdims=True)
    soap = PCA(COMPONENTS, random_state=0).fit_transform(sums)
    soap /= np.median(pdist(soap))
    distances, seconds = squareform(pdist(soap)), process_time() - start
    return Problem(molecules, labels.loc[molecules.ids], counts, xtb, soap, distances, seconds)


def detrended(values: Array, counts: Array) -> Array:
    is_known = ~np.isnan(values)
    trend = LinearRegression().fit(counts[is_known], values[is_known]).predict(counts)
    return np.where(is_known, values - trend, 0)


Trial = tuple[Array, pd.DataFrame]
"""The rows that were run, and each label's mean with its 95% interval."""


def with_interval(problem: Problem, means: Array, variances: Array, freedom: int) -> pd.DataFrame:
    half = stats.t.ppf(0.975, freedom) * np.sqrt(variances)
    columns = {"mean": means, "low": means - half, "high": means + half}
    return pd.DataFrame(columns, problem.labels.columns)


def mean_of_random(problem: Problem, values: Array, offsets: Array | float = 0) -> pd.DataFrame:
    """Student's interval for values that were drawn without replacement."""
    n = len(values)
    variances = values.var(axis=0, ddof=1) * (1 / n - 1 / len(problem.labels))
    return with_interval(problem, offsets + values.mean(axis=0), variances, n - 1)


def random_rows(problem: Problem, n: int, seed: int) -> Array:
    return np.random.default_rng(seed).choice(len(problem.labels), n, replace=False)


def random_picks(problem: Problem, n: int, seed: int) -> Trial:
    rows = random_rows(problem, n, seed)
    return rows, mean_of_random(problem, problem.labels.to_numpy()[rows])


def farthest_points(problem: Problem, n: int, seed: int) -> Trial:
    """Each point stands for the structures nearest to it. The method has no interval."""
    rows = list(random_rows(problem, 1, seed))
    nearest = problem.distances[rows[0]]
    while len(rows) < n:
        rows.append(nearest.argmax())
        nearest = np.minimum(nearest, problem.distances[rows[-1]])
    means = problem.labels.iloc[np.take(rows, problem.distances[rows].argmin(axis=0))].mean()
    return np.array(rows), pd.DataFrame({"mean": means, "low": np.nan, "high": np.nan})


def k_means(problem: Problem, n: int, seed: int) -> Trial:
    """Two random members of each of n / 2 clusters, so that the interval is a stratified one."""
    rng = np.random.default_rng(seed)
    points = np.hstack([problem.soap, problem.counts / (np.median(pdist(problem.counts)) or 1)])
    clusters = KMeans(n // 2, n_init=1, random_state=seed).fit_predict(points)
    picks = [rng.permutation(np.flatnonzero(clusters == each))[:2] for each in np.unique(clusters)]
    sizes = np.unique(clusters, return_counts=True)[1][:, None]
    values = problem.labels.to_numpy()[[[each[0], each[-1]] for each in picks]]
    shares, unsampled = sizes / len(clusters), np.maximum(1 - 2 / sizes, 0)
    variances = (shares**2 * unsampled * values.var(axis=1, ddof=1) / 2).sum(axis=0)
    means = (shares * values.mean(axis=1)).sum(axis=0)
    return np.concatenate(picks), with_interval(problem, means, variances, n // 2)


def predictions(problem: Problem, rows: Array, linear: Array) -> Array:
    """Ridge regression with a linear and a Gaussian kernel.

    The rows that were run get their leave-one-out predictions, so that their residuals are honest.
    """
    values = problem.labels.to_numpy()[rows]
    centre = values.mean(axis=0)
    linear = (linear - linear.mean(axis=0)) / np.where(linear.std(axis=0), linear.std(axis=0), 1)
    fits, errors = [], []
    for width, trend in product(WIDTHS, TRENDS):
        kernel = np.exp(-0.5 * (problem.distances[:, rows] / width) ** 2)
        kernel += 1 + trend * linear @ linear[rows].T
        eigenvalues, vectors = np.linalg.eigh(kernel[rows])
        for ridge in RIDGES:
            if np.mean(ridge / (eigenvalues + ridge)) < LEAST_FREEDOM:
                continue
            scaled = vectors / (eigenvalues + ridge)
            coefficients = scaled @ (vectors.T @ (values - centre))
            residuals = coefficients / (scaled * vectors).sum(axis=1, keepdims=True)
            fitted = centre + kernel @ coefficients
            fitted[rows] = values - residuals
            fits.append(fitted)
            errors.append((residuals**2).sum(axis=0))
    best = np.argsort(errors, axis=0)[:AVERAGED, None]
    return np.take_along_axis(np.array(fits), best, axis=0).mean(axis=0)


def regression(problem: Problem, n: int, seed: int) -> Trial:
    """The mean of the predictions, corrected by the mean residual (the difference estimator)."""
    rows = random_rows(problem, n, seed)
    fitted = predictions(problem, rows, problem.counts)
    residuals = problem.labels.to_numpy()[rows] - fitted[rows]
    return rows, mean_of_random(problem, residuals, fitted.mean(axis=0))


def prediction_powered(problem: Problem, n: int, seed: int) -> Trial:
    """PPI, on the predictions of the regression when that also sees xTB's values.

    PPI takes the unlabelled structures for a sample, and adds their error to its interval. Here
    they are the whole set, so it gets their exact mean. The tuned weight of PPI++ did worse than 1.
    """
    rows = random_rows(problem, n, seed)
    fitted = predictions(problem, rows, np.hstack([problem.counts, problem.xtb]))
    found = []
    for values, predicted in zip(problem.labels.to_numpy().T, fitted.T, strict=True):
        data = values[rows], predicted[rows], predicted.mean(keepdims=True)
        interval = ppi_mean_ci(*data, alpha=0.05, lam=1)
        found.append(np.ravel([ppi_mean_pointestimate(*data, lam=1), *interval]))
    return rows, pd.DataFrame(found, problem.labels.columns, ["mean", "low", "high"])


def ours(problem: Problem, n: int, seed: int, proxy: tuple[str, ...] = ()) -> Trial:
    selection = qm9quad.select(problem.molecules, n, seed=seed, proxy=proxy, workers=1)
    rows = problem.labels.index.get_indexer(selection.ids)
    return rows, selection.estimate(problem.labels.iloc[rows])


METHODS: dict[str, Callable[[Problem, int, int], Trial]] = {
    "random picks": random_picks,
    "farthest points": farthest_points,
    "k-means": k_means,
    "regression": regression,
    "qm9quad": ours,
    "PPI with xTB": prediction_powered,
    "qm9quad with xTB": partial(ours, proxy=("xtb",)),
}


def trials(problem: Problem, method: str, n: int) -> pd.DataFrame:
    """A row for each seed and label, with the core hours of the costly runs and of all the rest."""
    structures = problem.molecules.structures
    costs = structures.sums(structures.numbers).astype(float) ** 3
    costs *= MEAN_RUN_IN_HOURS / costs.mean()
    seconds = SIZE * xtb_seconds(structures) if "xTB" in method else 0
    if not method.startswith(("random", "qm9quad")):
        seconds += problem.soap_seconds
    tables = []
    for seed in SEEDS if n == N else FEW_SEEDS:
        start = process_time()
        rows, found = METHODS[method](problem, n, seed)
        hours = {"costly": costs[rows].sum(), "other": (seconds + process_time() - start) / 3600}
        tables.append(judged(found, problem.labels, n).assign(method=method, n=n, **hours))
    return pd.concat(tables)


def to_match(rows: pd.DataFrame, half_width: float) -> tuple[float, float]:
    """The runs and core hours for a half-width in standard deviations, between the sizes tried."""
    shown = np.log(measures(rows, ["n", "label"])["shown"]).groupby("n").mean()
    sizes = np.arange(8, SIZE)
    gains = np.exp(np.interp(np.log(sizes), np.log(shown.index), shown))
    runs = sizes[np.argmax(1.96 * np.sqrt(1 / sizes - 1 / SIZE) / gains <= half_width * 1.000001)]
    hours = rows.groupby("n")[["costly", "other"]].mean()
    each_run = np.interp(runs, hours.index, hours["costly"] / hours.index)
    return runs, runs * each_run + np.interp(runs, hours.index, hours["other"])


def compared(rows: pd.DataFrame) -> pd.DataFrame:
    """One set's methods at N runs, and what each needs for an interval as narrow as qm9quad's."""
    at_n = rows[rows["n"] == N]
    table = summary(measures(at_n.assign(set=at_n["method"]), ["set", "label"])).drop("all")
    table = table[["gain", "shown", "coverage", "lowest coverage"]].rename_axis("method")
    table[["costly hours", "other hours"]] = at_n.groupby("method")[["costly", "other"]].mean()
    target = 1.96 * np.sqrt(1 / N - 1 / SIZE) / table.at["qm9quad", "shown"]
    for method, own in rows.dropna(subset="half").groupby("method"):
        table.loc[method, ["runs to match", "hours to match"]] = to_match(own, target)
    table.loc["farthest points", ["coverage", "lowest coverage"]] = np.nan
    return table


def cases() -> list[tuple[str, int]]:
    """Each method at N, and at the sizes among which it matches qm9quad's width."""
    largest = {"random picks": 1024, "k-means": 1024, "regression": 512, "PPI with xTB": 512}
    pairs = product(METHODS, (N, *OTHER_SIZES))
    return [(method, n) for method, n in pairs if n <= largest.get(method, N)]


def report(by_set: dict[str, pd.DataFrame]) -> None:
    tables = {name: compared(rows) for name, rows in by_set.items()}
    record("alternatives", pd.concat(tables, names=["set"]))
    rows = pd.concat(by_set, names=["set"]).reset_index("set").query(f"n == {N}")
    rows = rows.assign(covered=rows["covered"].where(rows["half"].notna()).astype(float))
    record("alternatives_labels", measures(rows, ["set", "label", "method"]))


def all_trials(problem: Problem) -> pd.DataFrame:
    return pd.concat(trials(problem, method, n) for method, n in cases())


if __name__ == "__main__":
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    with threadpool_limits(1):
        report({name: all_trials(problem_named(Path(sys.argv[1]), name)) for name in SOAP_SCALES})
