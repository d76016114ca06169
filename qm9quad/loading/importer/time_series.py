"""Deciding whether a data set is the frames of a simulation, and dividing it into runs.

Trajectory formats say so themselves. For general formats such as XYZ, the evidence is a column of
times or steps, or else that each structure resembles the one before it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
from ase.data import covalent_radii

from ...molecules.collection import Molecules
from ...molecules.structures import Array, Crystals, Graphs, Structures, offsets_of
from ...molecules.timeline import Evidence, Timeline
from ...tables.table import normalize_heading
from ..fields import ID_FIELDS, STEP_COLUMNS, TIME_COLUMNS
from ..records import Clock, ClockKind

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


def clock_table(clocks: list[Clock | None], first: int, rows: list[int]) -> Array:
    """What `Molecules.clocks` holds for a batch: each row's frame number, time and clock kind."""
    table = np.full((len(rows), 3), np.nan)
    table[:, 0] = np.add(first, rows)
    if any(clocks):
        table[:, 1:] = [clock or (np.nan, np.nan) for clock in clocks]
    return table


def with_timeline(parts: Iterable[Molecules], name: str, notes: list[str]) -> Iterable[Molecules]:
    """The parts with their timeline, if they have one, and without frames that were run again."""
    if not _is_one_system(parts):
        return parts
    frames, times, kinds = np.concatenate([np.asarray(part.clocks) for part in parts]).T
    if len(frames) < 2:
        return parts
    is_stated, unit = bool(np.isfinite(kinds).all()), ""
    if is_stated:
        unit = "steps" if (kinds == ClockKind.STEPS).any() else "ps"
    if not is_stated or np.isnan(times).all():
        times, unit = _times_in_columns(parts)
        kinds = np.full(len(frames), np.nan)
    starts, files = _file_starts(parts, len(frames))
    is_in_order = _is_mostly_increasing(times, starts)
    in_geometries, vibrates = _evidence_in_geometries(parts)
    evidence = "stated" if is_stated or is_in_order else in_geometries
    if evidence is None:
        return parts
    # A column of steps may number the points of a scan, and one of times does not.
    is_thermal = vibrates or (is_in_order and (is_stated or unit != "steps"))

    keep = np.ones(len(frames), bool)
    if not is_in_order:
        # Where the file's own order is that of time, such a column may be the cost of each run.
        has_times = np.isfinite(times).all() and len(np.unique(times)) >= FEWEST_TO_COMPARE
        if has_times and evidence != "correlated":
            runs = _runs_of_unordered(parts, times)
            names = tuple(f"run {run + 1}" if runs.any() else "" for run in range(runs.max() + 1))
            places = np.empty(len(frames), int)
            places[np.argsort(runs, kind="stable")] = np.arange(len(frames))
            places -= offsets_of(np.bincount(runs))[runs]
            timeline = Timeline(runs, places, times, unit, names, "stated", is_thermal)
            return _TimedParts(parts, timeline, keep)
        times, unit = np.full(len(frames), np.nan), ""
    is_start = np.zeros(len(frames), bool)
    is_start[starts] = True
    is_start[1:] |= _run_column_changes(parts, len(frames))
    for start, stop in pairwise([*np.flatnonzero(is_start).tolist(), len(frames)]):
        may_restart = kinds[start] in (ClockKind.PICOSECONDS, ClockKind.STEPS)
        _follow_clock(times[start:stop], may_restart, is_start[start:stop], keep[start:stop])
    if not keep.all():
        notes.append(
            f"{name}: left out {np.count_nonzero(~keep):,} frame(s) that a restart computed again, "
            f"the first being frame {frames[~keep][0] + 1:.0f}; the later ones are kept"
        )
    run_files = np.array(files)[np.searchsorted(starts, np.flatnonzero(is_start), "right") - 1]
    runs, places = np.cumsum(is_start) - 1, np.cumsum(keep) - keep
    places -= places[is_start][runs]
    timeline = Timeline(
        runs, places, times, unit, _run_names(run_files.tolist()), evidence, is_thermal
    )
    return _TimedParts(parts, timeline, keep)


@dataclass(frozen=True)
class _TimedParts:
    """The parts with their share of the timeline. Only one is in memory at a time."""

    parts: Iterable[Molecules]
    timeline: Timeline
    keep: Array

    def __iter__(self) -> Iterator[Molecules]:
        first = 0
        for part in self.parts:
            rows = np.arange(first, first + len(part))
            first += len(part)
            timed = replace(part, timeline=self.timeline.take(rows))
            yield timed if self.keep[rows].all() else timed.keeping(np.flatnonzero(self.keep[rows]))


def _is_one_system(parts: Iterable[Molecules]) -> bool:
    """Whether all structures have the same atoms in the same order, or else the same solute."""
    first, solutes = None, set()
    for part in filter(len, parts):
        structures = part.structures
        if isinstance(structures, Graphs):
            return False
        if part.solute_sizes is not None:
            # A shell may gain and lose ions, and a solute protons, so these are not compared.
            for row in range(0, len(part), 1 + len(part) // PAIRS_TO_COMPARE):
                solute = structures.atoms_of(row)[0][: part.solute_sizes[row]]
                solutes.add(solute[solute > 1].tobytes())
            continue
        sizes = np.diff(structures.offsets)
        first = structures.atoms_of(0)[0] if first is None else first
        if (sizes != len(first)).any():
            return False
        if (structures.numbers[:].reshape(-1, len(first)) != first).any():
            return False
    return any(map(len, parts)) and len(solutes) < 2


def _column(parts: Iterable[Molecules], names: tuple[str, ...]) -> tuple[Array | None, str]:
    """The first of these columns that every part has, and its heading."""
    filled = [part.labels.keys() | part.categories.keys() for part in parts if len(part)]
    headings = {normalize_heading(each): each for each in set.intersection(*filled)}
    heading = next((headings[name] for name in names if name in headings), None)
    if heading is None:
        return None, ""
    values = [
        part.labels[heading][:] if heading in part.labels else part.categories[heading].tolist()
        for part in parts
        if len(part)
    ]
    return np.concatenate(values), heading


def _times_in_columns(parts: Iterable[Molecules]) -> tuple[Array, str]:
    for names in (TIME_COLUMNS, STEP_COLUMNS):
        values, heading = _column(parts, names)
        if values is not None and values.dtype.kind == "f" and np.ptp(values) > 0:
            units = (part.units.get(heading, "") for part in parts)
            return values, "steps" if names is STEP_COLUMNS else max(units)
    return np.full(sum(map(len, parts)), np.nan), ""


def _run_column_changes(parts: Iterable[Molecules], count: int) -> Array:
    """Where a column names another run, or ids such as 300K_0, 300K_1 change their stem."""
    values, _ = _column(parts, RUN_COLUMNS)
    if values is None and (ids := _column(parts, ID_FIELDS)[0]) is not None:
        values = np.char.rstrip(ids.astype(str), "0123456789")
    if values is not None and (changes := values[1:] != values[:-1]).mean() < 0.5:
        return changes
    return np.zeros(count - 1, bool)


def _runs_of_unordered(parts: Iterable[Molecules], times: Array) -> Array:
    """The run of each frame, where frames are shuffled or replicas take turns.

    Without a column of runs, the second frame that has a given time belongs to the second run.
    """
    values, _ = _column(parts, RUN_COLUMNS)
    if values is not None:
        return np.unique(values, return_inverse=True)[1]
    order, runs = np.argsort(times, kind="stable"), np.empty(len(times), int)
    runs[order] = np.arange(len(times)) - np.searchsorted(times[order], times[order])
    return runs


def _file_starts(parts: Iterable[Molecules], count: int) -> tuple[list[int], list[str]]:
    """The first row and the name of each file. Files of one frame each are one run together."""
    starts, files, row = [], [], 0
    members = (member for part in parts for member in part.texts["member"].tolist())
    for member, rows in groupby(members):
        starts.append(row)
        files.append(member)
        row += sum(1 for _ in rows)
    return ([0], [""]) if len(files) == count else (starts, files)


def _is_mostly_increasing(times: Array, starts: list[int]) -> bool:
    """Whether time advances in at least three quarters of the steps within files."""
    advances = np.delete(np.diff(times) > 0, np.array(starts[1:], int) - 1)
    return bool(np.isfinite(times).all() and advances.mean() >= 0.75)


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


def _evidence_in_geometries(parts: Iterable[Molecules]) -> tuple[Evidence | None, bool]:
    """What shows that the structures are frames, if anything, and whether they vibrate.

    Frames are more alike than random structures, or else vibrate. They also keep their bonds from
    one to the next, which isomers do not.
    """
    total = sum(map(len, parts))
    if total < FEWEST_TO_COMPARE:
        return None, False
    rng = np.random.default_rng(0)
    chosen = np.sort(rng.choice(total - 1, min(total - 1, PAIRS_TO_COMPARE), replace=False))
    rows = np.union1d(chosen, chosen + 1)
    example = next(filter(len, parts)).structures
    solutes = [
        part.solute_sizes.min() for part in parts if len(part) and part.solute_sizes is not None
    ]
    everything = example.atoms_of(0)[1][: min(solutes, default=None)]
    atoms = np.argsort(_lengths(everything - everything[0], example, 0))[:ATOMS_TO_COMPARE]
    radii = covalent_radii[example.atoms_of(0)[0][atoms]]
    tables, first = [], 0
    for part in parts:
        for row in rows[(rows >= first) & (rows < first + len(part))].tolist():
            positions = part.structures.atoms_of(row - first)[1][atoms]
            arms = (positions[:, None] - positions).reshape(-1, 3)
            tables.append(_lengths(arms, part.structures, row - first))
        first += len(part)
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
