"""Deciding whether a data set is the frames of a simulation, and dividing it into runs.

Trajectory formats say so themselves. For general formats such as XYZ, the evidence is a column of
times or steps, or else that each structure resembles the one before it.
"""

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
from ase.data import covalent_radii

from ...molecules.collection import Molecules
from ...molecules.structures import Array, Crystals, Graphs, Structures
from ...molecules.timeline import Evidence, Timeline
from ...tables.table import STEP_COLUMNS, TIME_COLUMNS, normalize_heading
from ..fields import ID_FIELDS
from ..records import ClockKind

RUN_COLUMNS = ("run", "run_id", "trajectory", "traj", "traj_id", "trajectory_id", "replica")

FEWEST_TO_COMPARE = 20
"""With fewer structures, their resemblance is no evidence of a time order."""
PAIRS_TO_COMPARE = 200
ATOMS_TO_COMPARE = 40
RESEMBLANCE = 0.8
"""Consecutive frames differ by less than this share of the difference between random ones.

The difference is the mean squared change of the interatomic distances, so this corresponds to an
autocorrelation of 0.2. Conformers in the order of their energies are less alike than that.
"""
THERMAL_SPREAD = 0.015
"""In angstrom. The standard deviation of a bond's length is about 0.025 in dynamics at 300 K, and
under 0.01 among optimized conformers."""
THERMAL_BENDING = 0.025
"""The same for the distance across a bond angle, which tells dynamics whose bonds are constrained.
It is about 0.04 for benzene at 300 K, and at most 0.01 in the conformer ensembles that we tried."""


def with_timeline(molecules: Molecules, name: str) -> tuple[Molecules, Array, list[str]]:
    """The set with any timeline, the rows that no restart computed again, and a note on those."""
    count = len(molecules)
    if count < 2 or not _is_one_system(molecules):
        return molecules, np.arange(count), []
    frames, times, kinds = np.asarray(molecules.clocks).T
    is_stated = bool(np.isfinite(kinds).all())
    unit = "steps" if (kinds == ClockKind.STEPS).any() else "ps"
    if not is_stated or np.isnan(times).all():
        (times, unit), kinds = _times_in_columns(molecules), np.full(count, np.nan)
    files = np.array(molecules.texts["member"].tolist())
    is_start = np.append(True, files[1:] != files[:-1])
    if is_start.all():  # Files of one frame each are one run together.
        files[:], is_start[1:] = "", False
    has_times = np.isfinite(times).all()
    is_in_order = bool(has_times and np.mean(np.diff(times)[~is_start[1:]] > 0) >= 0.75)
    in_geometries, vibrates = _evidence_in_geometries(molecules)
    evidence = "stated" if is_stated or is_in_order else in_geometries
    if evidence is None:
        return molecules, np.arange(count), []

    keep, run_column = np.ones(count, bool), _column(molecules, RUN_COLUMNS)
    # Where the file's own order is that of time, a column of times may be the cost of each run.
    is_shuffled = has_times and not is_in_order and evidence != "correlated"
    if is_shuffled and len(np.unique(times)) >= FEWEST_TO_COMPARE:
        # Without a column of runs, the second frame that has a given time is of the second run.
        runs = (
            _ranks_within(times)
            if run_column is None
            else np.unique(run_column, return_inverse=True)[1]
        )
        names = tuple(f"run {run + 1}" if runs.any() else "" for run in range(runs.max() + 1))
        evidence = "stated"
    else:
        if not is_in_order:
            times, unit = np.full(count, np.nan), ""
        if run_column is None and (ids := _column(molecules, ID_FIELDS)) is not None:
            run_column = np.char.rstrip(ids.astype(str), "0123456789")  # as in 300K_0, 300K_1
        if run_column is not None and (changes := run_column[1:] != run_column[:-1]).mean() < 0.5:
            is_start[1:] |= changes
        for start, stop in pairwise([*np.flatnonzero(is_start).tolist(), count]):
            may_restart = kinds[start] in (ClockKind.PICOSECONDS, ClockKind.STEPS)
            _follow_clock(times[start:stop], may_restart, is_start[start:stop], keep[start:stop])
        runs, names = np.cumsum(is_start) - 1, _run_names(files[is_start].tolist())

    # A column of steps may number the points of a scan, and one of times does not.
    is_thermal = vibrates or (is_in_order and (is_stated or unit != "steps"))
    places = _ranks_within(np.where(keep, runs, -1))
    timeline = Timeline(runs, places, times, unit, names, evidence, is_thermal)
    notes = [
        f"{name}: left out {np.count_nonzero(~keep):,} frame(s) that a restart computed again, "
        f"the first being frame {first + 1:.0f}; the later ones are kept"
        for first in frames[~keep][:1]
    ]
    return replace(molecules, timeline=timeline), np.flatnonzero(keep), notes


def _ranks_within(groups: Array) -> Array:
    """For each entry, how many earlier ones have its value."""
    order, ranks = np.argsort(groups, kind="stable"), np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def _is_one_system(molecules: Molecules) -> bool:
    """Whether all structures have the same atoms in the same order, or else the same solute."""
    structures, solute_sizes = molecules.structures, molecules.solute_sizes
    if solute_sizes is not None:
        # A shell may gain and lose ions, and a solute protons, so these are not compared.
        rows = range(0, len(molecules), 1 + len(molecules) // PAIRS_TO_COMPARE)
        solutes = (structures.atoms_of(row)[0][: solute_sizes[row]] for row in rows)
        return len({each[each > 1].tobytes() for each in solutes}) == 1
    if isinstance(structures, Graphs) or np.ptp(np.diff(structures.offsets)):
        return False
    return not np.ptp(structures.numbers[:].reshape(len(molecules), -1), axis=0).any()


def _heading(molecules: Molecules, names: tuple[str, ...]) -> str:
    """The first of these columns that the set has, as it is headed, or else ""."""
    headings = {normalize_heading(x): x for x in (*molecules.categories, *molecules.labels)}
    return next((headings[name] for name in names if name in headings), "")


def _column(molecules: Molecules, names: tuple[str, ...]) -> Array | None:
    if (heading := _heading(molecules, names)) in molecules.labels:
        return molecules.labels[heading][:]
    return np.array(molecules.categories[heading].tolist()) if heading else None


def _times_in_columns(molecules: Molecules) -> tuple[Array, str]:
    for names in (TIME_COLUMNS, STEP_COLUMNS):
        heading = _heading(molecules, names)
        if heading in molecules.labels and np.ptp(values := molecules.labels[heading][:]) > 0:
            return values, "steps" if names is STEP_COLUMNS else molecules.units.get(heading, "")
    return np.full(len(molecules), np.nan), ""


def _follow_clock(times: Array, may_restart: bool, is_start: Array, keep: Array) -> None:
    """Mark, within one file, where a new run starts and which frames a restart replaced.

    A clock that goes back to the run's beginning starts a new run. One that goes back less far, to
    a time that the run has had, is a restart from a checkpoint, which appends to the same file.
    """
    first = 0
    for row in (np.flatnonzero(np.diff(times) <= 0) + 1).tolist():
        earlier = times[first:row]
        if may_restart and times[row] > times[first] and times[row] in earlier:
            keep[first:row] &= earlier < times[row]
        else:
            is_start[row], first = True, row


def _run_names(files: list[str]) -> tuple[str, ...]:
    names: list[str] = []
    for file, runs in groupby(files):
        count = len(list(runs))
        numbered = (f"{file} run {number + 1}".strip() for number in range(count))
        names += numbered if count > 1 else [file]
    return tuple(names)


def _evidence_in_geometries(molecules: Molecules) -> tuple[Evidence | None, bool]:
    """What shows that the structures are frames, if anything, and whether they vibrate.

    Frames are more alike than random structures, or else vibrate. They also keep their bonds from
    one to the next, which isomers do not.
    """
    total, structures = len(molecules), molecules.structures
    if total < FEWEST_TO_COMPARE:
        return None, False
    rng = np.random.default_rng(0)
    chosen = np.sort(rng.choice(total - 1, min(total - 1, PAIRS_TO_COMPARE), replace=False))
    rows = np.union1d(chosen, chosen + 1)
    numbers, first = structures.atoms_of(0)
    first = first[: None if molecules.solute_sizes is None else molecules.solute_sizes.min()]
    atoms = np.argsort(_lengths(first - first[0], structures, 0))[:ATOMS_TO_COMPARE]
    radii, tables = covalent_radii[numbers[atoms]], []
    for row in rows.tolist():
        positions = structures.atoms_of(row)[1][atoms]
        tables.append(_lengths((positions[:, None] - positions).reshape(-1, 3), structures, row))
    distances = np.array(tables)
    before = distances[np.searchsorted(rows, chosen)]
    after = distances[np.searchsorted(rows, chosen + 1)]
    bond_lengths = np.add.outer(radii, radii).ravel()
    has_broken_bond = ((before < 1.15 * bond_lengths) & (after > 1.6 * bond_lengths)).any(axis=1)
    between_neighbours = np.mean((after - before) ** 2)
    between_any = 2 * distances.var(axis=0).mean()
    if has_broken_bond.mean() >= 0.5:
        return None, False
    is_bond = (before.min(axis=0) > 0) & (before.mean(axis=0) < 1.25 * bond_lengths)
    spreads = distances[:, is_bond].std(axis=0)
    vibrates = bool(is_bond.any() and np.median(spreads) > THERMAL_SPREAD)
    if between_neighbours < RESEMBLANCE * between_any:
        bonds = is_bond.reshape(len(atoms), -1)
        is_angle = (bonds @ bonds & ~bonds & ~np.eye(len(atoms), dtype=bool)).ravel()
        spreads = distances[:, is_angle].std(axis=0)
        # With only a few angles, most may be those that a scan varies.
        bends = len(spreads) > 12 and np.median(spreads) > THERMAL_BENDING
        return "correlated", vibrates or bool(bends)
    return "thermal" if vibrates else None, vibrates


def _lengths(arms: Array, structures: Structures, row: int) -> Array:
    """The lengths of vectors between a structure's atoms, or between their nearest images."""
    if isinstance(structures, Crystals):
        lattice = structures.cells[row] * structures.periodic[row][:, None]
        arms = arms - np.rint(arms @ np.linalg.pinv(lattice)) @ lattice
    return np.linalg.norm(arms, axis=1)
