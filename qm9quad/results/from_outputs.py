"""The results in program outputs, for the molecules that the files are named after."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.calculation import Calculation
from ..calculations.geometries import bond_change
from ..calculations.job import job_names
from ..calculations.programs.output import NO_ORIGIN, ProgramOutput, unit_of
from ..calculations.programs.periodic_level import shared_levels
from ..calculations.programs.registry import (
    EMPTY,
    NO_OUTPUTS,
    OUTPUT_NAMES,
    OUTPUT_SUFFIXES,
    UNKNOWN,
    program_of,
    read_jobs,
)
from ..calculations.requested_level import NamedCalculation
from ..calculations.result import STALE_GEOMETRY, Result
from ..calculations.state_change import StateChange
from ..calculations.thermochemistry import (
    LABELS_TEMPERATURE,
    STANDARD_TEMPERATURE,
    THERMAL_LABEL,
    saddle_fault,
)
from ..errors import Caution, InputError
from ..loading.archives import files_in
from ..molecules.collection import Molecules
from ..molecules.elements import formula
from ..molecules.ids import IdIndex
from ..molecules.structures import SAME_GEOMETRY, Array, shape_of
from ..runtime.progress import track
from ..runtime.resources import Resources
from ..tables.files import TABLE_SUFFIXES
from .alignment import align

if TYPE_CHECKING:
    from ase import Atoms

# Such as slurm-12_3.out, lsf.12.out and job.pbs.log.
SCHEDULER_LOG = re.compile(r"(?i)(^|[._-])(slurm|pbs|sge|lsf)([._-]|\d)")
BYTES_FOR_WORKERS = 100e6
"""Fewer are read in this process, in about the time that starting the workers would take."""
FILES_IN_A_BATCH = 20
MOST_REFERENCE_ATOMS = 2000
"""In a cell, distances are taken from at most this many atoms, to bound time and memory."""
ROUNDING = 1e-3
"""In angstrom. Printed coordinates change a distance by less."""
MAYBE_NOT_OPTIMIZED = (
    "the output does not show whether its frequencies are at a geometry that is optimized at their "
    "level. If not, zpve, H and G mean little"
)


def holds_outputs(path: Path) -> bool:
    """Whether the path is a program's output or a folder, rather than a table."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in OUTPUT_SUFFIXES:
        return True
    return suffix not in TABLE_SUFFIXES and program_of(path) is not None


def outputs_in(folder: Path) -> list[Path]:
    """Files that end in .out, .log or the like, and those that programs name themselves."""
    return [
        path
        for path in files_in(folder)
        if (path.suffix.lower() in OUTPUT_SUFFIXES or path.name in OUTPUT_NAMES)
        and not NO_OUTPUTS.fullmatch(path.name)
    ]


@dataclass(frozen=True)
class _Job:
    """What one output says about one level of theory."""

    path: Path
    atoms: "Atoms"
    """The selected structure."""
    output: ProgramOutput
    requests: Sequence[NamedCalculation]
    """Those that it may answer, the latest first. All have its charge and multiplicity."""
    is_earlier: bool


def read_outputs(
    paths: Iterable[Path],
    molecules: Molecules,
    requests: Sequence[NamedCalculation] = (),
    temperature: float | None = None,
    earlier: Sequence[Result] = (),
) -> tuple[list[Result], list[str]]:
    """Read outputs and folders of them. Returns their results, and the names of no molecule.

    H and G are for `temperature`, or else for the one that all jobs have, or else for 298.15 K. A
    single point may be at a geometry that was optimized by another output, or in `earlier`.
    """
    rows, unknown = _rows_by_file(paths, molecules)
    failures: dict[tuple[int, Calculation], Result] = {}
    jobs: list[_Job] = []
    for (path, (row, has_own_folder)), outputs in zip(
        rows.items(), _read_all(list(rows)), strict=True
    ):
        possible = _possible_requests(path, has_own_folder, requests)
        if not outputs[-1].failure:
            jobs += _jobs_of(path, outputs, molecules[row], possible)
            continue
        # A failed output states no level, so only its folder can tell.
        level = possible[0].calculation if possible[0].subfolder else Calculation()
        # A log beside the output must not hide the cause that the output itself gives.
        if (row, level) not in failures or outputs[-1].failure not in (UNKNOWN, EMPTY):
            failed = Result(molecules.ids[row], level, str(path), output=path)
            failures[row, level] = replace(failed, failure=_with_file(outputs[-1].failure, path))
    temperature = temperature or _common_temperature(jobs, molecules)
    results = list(failures.values())
    optima: dict[str, list[Result]] = {}
    for result in earlier:
        if result.calculation.optimizes and result.geometry is not None:
            optima.setdefault(result.id, []).append(result)
    # Optimizations come first, and of those the ones that start from no other.
    for job in sorted(_with_shared_levels(jobs), key=_depth):
        known = optima.setdefault(job.atoms.info["id"], [])
        results.append(result := _result_of(job, known, temperature))
        if job.output.relaxed and result.geometry is not None:
            known.append(result)
    return results, unknown


def _common_temperature(jobs: list[_Job], molecules: Molecules) -> float:
    """A data set of outputs at several temperatures has none, whichever of them were selected."""
    own = {job.output.temperature for job in jobs if job.output.wavenumbers is not None}
    thermal = set(filter(THERMAL_LABEL.match, molecules.labels))
    is_mixed = (
        thermal and LABELS_TEMPERATURE in molecules.categories and thermal <= {*molecules.spoiled}
    )
    return own.pop() if len(own) == 1 and not is_mixed else STANDARD_TEMPERATURE


def _with_file(failure: str, path: Path) -> str:
    """A report stores this text, so it leaves out the folders that may hold a user's name."""
    return f"{failure} ({path.name})"


def _rows_by_file(
    paths: Iterable[Path], molecules: Molecules
) -> tuple[dict[Path, tuple[int, bool]], list[str]]:
    """Each output's molecule, and whether only its folder is named after that; and other names."""
    index, rows, strays = IdIndex.of(molecules), {}, []
    jobs = {name: row for row, name in enumerate(job_names(molecules.ids))}
    for given in paths:
        files = outputs_in(given) if given.is_dir() else [given]
        if not files:
            raise InputError(f"{given} holds no program outputs (.out or .log); name the files")
        for path in files:
            path.stat()  # a missing file is an error, whatever it is called
            own, folder = (
                jobs.get(each, index.find(each)) for each in (path.stem, path.parent.name)
            )
            if own is not None:
                rows[path] = own, False
            elif folder is not None and not SCHEDULER_LOG.search(path.name):
                rows[path] = folder, True
            else:
                strays.append(path)
    if rows:  # Otherwise the user needs to hear of everything that was there.
        strays = [
            path for path in strays if not SCHEDULER_LOG.search(path.name) and program_of(path)
        ]
    return rows, [path.name for path in strays]


def _read_all(paths: list[Path]) -> Iterator[list[ProgramOutput]]:
    is_much = sum(path.stat().st_size for path in paths) > BYTES_FOR_WORKERS
    size = FILES_IN_A_BATCH if is_much else 1
    batches = (paths[start : start + size] for start in range(0, len(paths), size))
    done = Resources.of(None if is_much else 1).map_in_processes(_read_batch, batches)
    return track(chain.from_iterable(done), "Reading outputs", len(paths))


def _read_batch(paths: list[Path]) -> list[list[ProgramOutput]]:
    return [read_jobs(path) for path in paths]


def _possible_requests(
    path: Path, has_own_folder: bool, requests: Sequence[NamedCalculation]
) -> list[NamedCalculation]:
    """The requests that an output may answer, the latest first: its folder's, or else any."""
    folders = [each.name for each in path.absolute().parents if each.name]
    if has_own_folder:
        folders = folders[1:]
    folders = [name for name in folders[:2] if not re.fullmatch(r"earlier-\d+", name)]
    if own := [each for each in reversed(requests) if [each.subfolder] == folders[:1]]:
        return own
    unnamed = [each for each in reversed(requests) if not each.subfolder]
    states = (NamedCalculation(Calculation(state=each.calculation.state)) for each in requests)
    return [*unnamed, NamedCalculation(), *states]


def _jobs_of(
    path: Path, outputs: list[ProgramOutput], atoms: "Atoms", requests: list[NamedCalculation]
) -> Iterator[_Job]:
    """Check that an output is of this structure. The last of its jobs that is, is the main one.

    A chained job at another charge or spin is a result for that state.
    """
    name, own = atoms.info["id"], formula(atoms.numbers.tolist())
    of_this = [each for each in outputs if not each.numbers or formula(each.numbers) == own]
    if not of_this:
        raise InputError(
            f"{path} has the formula {formula(outputs[-1].numbers)}, but {name} is {own}; "
            "check that the output belongs to this molecule"
        )
    faults = [[_other_state(path, each, atoms, asked) for asked in requests] for each in of_this]
    main = next((at for at in reversed(range(len(faults))) if "" in faults[at]), None)
    if main is None:
        raise InputError(
            f"{path} has {faults[-1][0]}; run it again from the input that `qm9quad jobs` writes, "
            "or move this output away. Ions of the structures are asked for by "
            "`qm9quad jobs --add-charge`"
        )
    for at, output in enumerate(of_this):
        matching = [asked for asked, fault in zip(requests, faults[at], strict=True) if not fault]
        if not matching:
            state = StateChange((output.charge or 0) - atoms.info["charge"])
            if state.state_of(atoms)[1] != output.multiplicity:
                state = replace(state, multiplicity=output.multiplicity)
            matching = [NamedCalculation(Calculation(state=state))]
        output.try_positions(atoms.numbers.tolist(), atoms.positions)
        is_ion = matching[0].calculation.state.state_of(atoms)[0] != 0
        is_uncentred = is_ion and output.charge is None and output.calculation.program != "PySCF"
        if is_uncentred and output.values.pop("mu", None) is not None:
            output.missing["mu"] = NO_ORIGIN
        yield _Job(path, atoms, output, matching, at != main)


def _other_state(path: Path, output: ProgramOutput, atoms: "Atoms", asked: NamedCalculation) -> str:
    """Say how the output's charge or multiplicity differs from the request's, or return ""."""
    stated, state = (
        {"charge": output.charge, "multiplicity": output.multiplicity},
        asked.calculation.state,
    )
    if output.calculation.program == "PySCF" and output.charge is None:
        stated = _state_in_script(path, atoms)
    wanted = dict(zip(("charge", "multiplicity"), state.state_of(atoms), strict=True))
    for key, value in stated.items():
        if value not in (None, wanted[key]):
            verb = "was to be run with" if state else "has"
            return f"{key} {value}, but {atoms.info['id']} {verb} {key} {wanted[key]}"
    return ""


def _state_in_script(path: Path, atoms: "Atoms") -> dict[str, int | None]:
    """The charge and multiplicity of a first-release PySCF job, which only its script states."""
    with suppress(OSError):
        script = path.with_suffix(".py").read_text(errors="replace")
        if found := re.findall(r"'(charge|multiplicity)': (-?\d+)", script):
            return {key: int(value) for key, value in found}
    if (atoms.info["charge"], atoms.info["multiplicity"]) != (0, 1):
        raise InputError(
            f"{path} does not state its charge and multiplicity, and {atoms.info['id']} has "
            f"{atoms.info['charge']} and {atoms.info['multiplicity']}; put the job's script "
            f"{path.stem}.py beside it, or run it again"
        )
    return {}


def _with_shared_levels(jobs: list[_Job]) -> list[_Job]:
    """Give periodic jobs the levels that they share with the others."""
    periodic = [(job, level) for job in jobs if (level := job.output.periodic_level) is not None]
    shared = shared_levels(
        [each for _, each in periodic], [job.output.relaxed for job, _ in periodic]
    )
    return [job for job in jobs if job.output.periodic_level is None] + [
        replace(
            job,
            output=replace(
                job.output, calculation=replace(calculation, version=job.output.calculation.version)
            ),
        )
        for (job, _), calculations in zip(periodic, shared, strict=True)
        for calculation in calculations
    ]


def _depth(job: _Job) -> int:
    start = _structure(job.output, job.output.start_positions, job.atoms)
    if not job.output.relaxed:
        return 2
    return start is not None and _difference(start, job.atoms) >= SAME_GEOMETRY


def _result_of(job: _Job, optima: Sequence[Result], temperature: float) -> Result:
    name, output = job.atoms.info["id"], job.output.at_temperature(temperature)
    calculation, reference, failure = _calculation_of(job, optima)
    geometry = None if reference is job.atoms else reference
    if output.relaxed:
        geometry = _structure(output, output.positions, job.atoms)
        if geometry is not None and not output.is_transition_state:
            is_in_order = output.numbers == job.atoms.numbers.tolist()
            failure = failure or (bond_change(job.atoms, geometry) if is_in_order else "")
    # A minimum was asked for, so the job must be repeated. Other outputs keep their energy.
    is_asked_for = any(each.calculation == calculation for each in job.requests)
    if is_asked_for and output.relaxed and output.wavenumbers is not None and not failure:
        fault = saddle_fault(output.wavenumbers, output.is_transition_state)
        failure = fault and f"{fault}: edit its input, which `qm9quad jobs` then keeps"
    result = Result(
        name, calculation, str(job.path), output=job.path, is_intermediate=job.is_earlier
    )
    result = replace(result, core_seconds=output.core_seconds)
    if failure:
        return replace(result, failure=_with_file(failure, job.path))
    arrays, missing = _aligned_arrays(output, reference)
    is_doubtful = "zpve" in output.values and not calculation.optimizes and not output.is_stationary
    values, stated = output.values | arrays, output.calculation
    return replace(
        result,
        calculation=replace(calculation, temperature=stated.temperature, version=stated.version),
        numbers=output.values,
        arrays=arrays,
        units={key: unit_of(key) for key in values},
        missing={key: why for key, why in (output.missing | missing).items() if key not in values},
        cautions=(Caution("not_optimized", MAYBE_NOT_OPTIMIZED, (name,)),) * is_doubtful,
        geometry=geometry,
    )


def _calculation_of(job: _Job, optima: Sequence[Result]) -> tuple[Calculation, "Atoms", str]:
    """The job's whole calculation, the known geometry that it started from, and any failure."""
    output, atoms, stated = job.output, job.atoms, job.output.calculation
    start = _structure(
        output, output.start_positions if output.relaxed else output.positions, atoms
    )
    moved = 0.0 if start is None else _difference(start, atoms)
    ends = {each.calculation: each.geometry for each in optima if each.geometry is not None}
    distances = {} if start is None else {x: _difference(start, end) for x, end in ends.items()}
    # An optimization may hardly move the atoms, so the nearer geometry decides where a job started.
    reach = min(SAME_GEOMETRY, moved + ROUNDING)
    sources = {each: ends[each] for each, distance in distances.items() if distance < reach}
    nearest = min(distances.values(), default=moved)
    is_free = output.relaxed or moved < min(SAME_GEOMETRY, nearest + ROUNDING)
    for request in job.requests:
        source, completed = request.calculation.geometry, request.completed(stated)
        if request.covers(completed) and (source in sources if source else is_free):
            return completed, sources[source] if source else atoms, ""
    first = job.requests[0].calculation
    own = replace(stated, state=first.state, template=first.template, geometry=None)
    # An optimization that was asked to start from another, whose geometry has changed since.
    for request in job.requests if output.relaxed and moved >= SAME_GEOMETRY else ():
        if request.calculation.geometry and request.covers(completed := request.completed(stated)):
            return completed, atoms, STALE_GEOMETRY
    if output.relaxed or (is_free and stated.geometry is None):
        return own, atoms, ""
    if (optimized := replace(own, optimizes=True)) in sources:
        return optimized, sources[optimized], ""
    if sources:
        source = stated.geometry if stated.geometry in sources else next(iter(sources))
        assert source is not None
        return replace(own, geometry=source), sources[source], ""
    if stated.geometry is not None:  # It follows an optimization whose bonds changed.
        return replace(own, geometry=stated.geometry), atoms, STALE_GEOMETRY * (start is not None)
    if asked := [each.calculation for each in job.requests if each.calculation.geometry]:
        return replace(own, geometry=asked[0].geometry), atoms, STALE_GEOMETRY
    raise InputError(
        f"{job.path} has another geometry than {atoms.info['id']} (distances differ by up to "
        f"{moved:.2f} angstrom), and did not optimize it; check that it belongs to this "
        "structure. If you moved the atoms on purpose, name the optimization's output too, or "
        "give the values in a table"
    )


def _structure(output: ProgramOutput, positions: Array | None, atoms: "Atoms") -> "Atoms | None":
    """Copy the selected structure to an output's positions, in its own order of atoms."""
    if positions is None or len(positions) != len(atoms):
        return None
    # Programs that reorder atoms sort them by element, and keep the order within each element.
    moved, own = atoms.copy(), np.argsort(atoms.numbers, kind="stable")
    moved.positions[own] = positions[np.argsort(output.numbers, kind="stable")]
    if output.cell is not None and atoms.pbc.any():
        moved.cell = output.cell
    return moved


def _difference(one: "Atoms", other: "Atoms") -> float:
    """The largest difference in a distance, in angstrom, between two geometries of a structure.

    Sorted distances are compared, so the orientation and the order of the atoms do not matter.
    """
    from ase.geometry import get_distances

    def distances(atoms: "Atoms") -> Array:
        if not atoms.pbc.any():
            return shape_of(atoms.numbers, atoms.positions)
        # From the lightest element's atoms, offset by the other atom's element; then the edges.
        rows = np.flatnonzero(atoms.numbers == atoms.numbers.min())[:MOST_REFERENCE_ATOMS]
        lengths = get_distances(atoms.positions[rows], atoms.positions, atoms.cell, atoms.pbc)[1]
        edges = atoms.cell.lengths()[atoms.pbc]
        return np.append(np.sort(lengths + np.sqrt(atoms.numbers + 0.5), None), np.sort(edges))

    return float(np.abs(distances(one) - distances(other)).max())


def _aligned_arrays(
    output: ProgramOutput, atoms: "Atoms"
) -> tuple[dict[str, Array], dict[str, str]]:
    """The per-atom results in the structure's atom order and orientation, and why any is not."""
    from ase import Atoms

    arrays, missing = {}, {}
    for name, array in output.arrays.items():
        positions = output.positions
        if array.ndim == 2 and output.force_positions is not None:
            positions = output.force_positions
        alignment = None
        if positions is not None and len(positions) == len(output.numbers):
            own = Atoms(output.numbers, positions, cell=output.cell, pbc=output.cell is not None)
            alignment = align(own, atoms, 2 * SAME_GEOMETRY)
        if len(array) != len(atoms):
            missing[name] = f"its table has {len(array)} rows for {len(atoms)} atoms"
        elif alignment is not None:
            arrays[name] = alignment.applied(array)
        elif positions is not None and not output.relaxed:
            missing[name] = "its atoms cannot be superimposed on the structure's"
        elif output.numbers in ([], atoms.numbers.tolist()):
            arrays[name] = array
        else:
            missing[name] = "its atoms are in another order than the structure's"
    return arrays, missing
