"""How a program is described, and how a level of theory is translated for it or refused."""

import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path

from ...errors import InputError, listing, warn
from ...molecules.elements import SYMBOLS
from ..calculation import Calculation
from ..job import Job, Task
from ..method_names import (
    ELEMENTS_OF_BASIS,
    METHODS,
    STANDARD_BASIS,
    basis_with_dashes,
    kind_of,
    squashed_basis,
)
from .output import ProgramOutput

SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}

InputWriter = Callable[[Job], str]
"""A function that returns the text of one job's input file."""


def check_elements(task: Task, numbers: Collection[int]) -> None:
    """Refuse a basis set whose whole family lacks one of these elements."""
    basis = task.calculation.basis
    for family, covered in ELEMENTS_OF_BASIS.items():
        if re.fullmatch(family, squashed_basis(basis)) and (lacking := set(numbers) - covered):
            raise lacks_elements(basis, lacking)


def lacks_elements(basis: str, numbers: Iterable[int]) -> InputError:
    return InputError(
        f"the basis set {basis} has no functions for "
        f"{listing(SYMBOLS[number] for number in sorted(numbers))}; choose a --level-of-theory "
        "with another, such as def2-SVP, which reaches radon"
    )


@dataclass(frozen=True, eq=False)
class Program:
    """A quantum chemistry program: how its outputs are read, and its inputs written and run."""

    name: str
    banner: str
    """A pattern that matches near the start of its output."""
    read: Callable[[str], ProgramOutput]
    """Takes the text of one job."""
    jobs: Callable[[str], list[str]] = lambda text: [text]
    """Splits an output that chains several jobs into a text for each."""
    suffixes: tuple[str, ...] = ()
    """The usual suffixes of its outputs, besides .out and .log."""
    _: KW_ONLY
    version: str
    """A pattern whose group is the program's version."""
    file_names: tuple[str, ...] = ()
    """Names that the program itself gives to its output."""
    duration: str = ""
    """A pattern for the time that a job took, with some of the groups d, h, m and s."""
    cores: str = ""
    """A pattern whose group is the number of cores, unless `duration` counts them all."""

    input_writer: Callable[[Task], InputWriter] | None = None
    """Checks a task and returns the writer of its inputs. None if the user must give a template."""
    suffix: str = ""
    """Appended to a job's name, it gives the name of the input file."""
    command: str = ""
    """The shell command that runs the job named in the variable `name`."""
    ending: str = ""
    """A pattern for grep and for Python, which matches near the end of an output that is whole."""
    ending_lines: int = 40
    """How near."""
    output_suffix: str = ".out"
    plan: Callable[[Task], Task] = lambda task: task
    """Gives the task that the program will in fact do."""
    check_elements: Callable[[Task, Collection[int]], None] = check_elements
    periodic: bool = False
    uses_mpi: bool = False
    template_keywords: Mapping[str, str] = field(default_factory=dict)
    """For each per-atom property that is read from its outputs, a pattern that a template must
    match in order to compute it."""
    add_forces: Callable[[str], str] | None = None
    """Edits a template so that the output has the forces."""

    def planned(self, task: Task, numbers: Collection[int] = ()) -> Task:
        """The task as this program does it, for structures with these atomic numbers."""
        self.check_elements(task, numbers)
        return self.plan(task)

    def core_seconds(self, text: str) -> float | None:
        """The processor time of all the jobs in an output, if it tells."""
        seconds = sum(
            float(number or 0) * SECONDS[unit]
            for job in (re.finditer(self.duration, text) if self.duration else ())
            for unit, number in job.groupdict().items()
        )
        cores = re.search(self.cores, text) if self.cores else None
        return seconds * (int(cores[1]) if cores else 1) or None

    def has_ended(self, output: Path) -> bool:
        """Whether submit.sh takes this output's job for finished."""
        if not output.is_file():
            return False
        with output.open(errors="replace") as lines:
            return any(re.search(self.ending, line) for line in deque(lines, self.ending_lines))


@dataclass(frozen=True)
class Keywords:
    """The methods and basis sets that a program has, in its own spelling."""

    program: str
    methods: Mapping[str, str]
    """The program's keyword for each method, by the method's standard name."""
    basis_sets: Sequence[str]

    def method(self, level: Calculation) -> str:
        """Return the method's keyword. An unknown method is passed on with a warning."""
        if level.method not in METHODS:
            self._warn_of_unknown(f"the method {level.method}")
            return level.method
        if not level.basis and kind_of(level.method) != "composite":
            raise InputError(
                f"{self.program} needs a basis set; write {level.level}/def2-SVP or similar"
            )
        if kind_of(level.method) == "composite" and (level.basis or level.dispersion):
            raise InputError(
                f"{level.method} brings its own basis set and dispersion; name it alone"
            )
        if level.dispersion and (kind_of(level.method) == "correlated" or "B97" in level.method):
            raise unsupported(self.program, f"{level.dispersion} with {level.method}")
        if level.method not in self.methods:
            raise unsupported(self.program, f"the method {level.method}")
        return self.methods[level.method]

    def basis(self, level: Calculation) -> str:
        """Return the basis set's keyword. An unknown basis set is passed on with a warning."""
        if not level.basis:
            return ""
        if listed := self.listed_basis(level.basis):
            return listed
        if STANDARD_BASIS.fullmatch(squashed_basis(level.basis)):
            raise unsupported(
                self.program, f"the basis set {level.basis}, which is not built into it"
            )
        self._warn_of_unknown(f"the basis set {level.basis}")
        return basis_with_dashes(level.basis)

    def listed_basis(self, basis: str) -> str | None:
        """Look a basis set up in the program's list. The user's spelling is kept if it is valid."""
        for listed in self.basis_sets:
            if squashed_basis(listed) == squashed_basis(basis):
                without_stars = basis.lower().replace("**", "(d,p)").replace("*", "(d)")
                return basis if without_stars == listed.lower() else listed
        return None

    def _warn_of_unknown(self, what: str) -> None:
        warn(
            f"{what} is not known to qm9quad, and goes to {self.program} as typed. Check in its "
            "manual that it means what you intend, and run one job first"
        )


def same_names(names: Iterable[str]) -> dict[str, str]:
    """List methods whose keyword is their standard name."""
    return {name: name for name in names}


def unsupported(program: str, what: str) -> InputError:
    """Make the error for a request that a program, or our input for it, cannot serve."""
    return InputError(
        f"no {program} input can be written for {what}; choose another level of theory or "
        "program, or write the input yourself as a --template"
    )


def check_states_alone(program: str, task: Task) -> None:
    """Refuse excited states together with steps that would then apply to an excited state."""
    if task.states and (task.needs_derivatives or task.forces or task.nmr):
        raise unsupported(
            program,
            "--states with --optimize, alpha, forces, nmr or thermochemistry, since those must "
            "be the ground state's",
        )


def without_optional_alpha(task: Task) -> Task:
    return replace(task, polarizability=False) if task.alpha_is_optional else task


def check_no_nmr(program: str, task: Task) -> None:
    if task.nmr:
        raise InputError(
            f"qm9quad gets no NMR shieldings from {program}; use `jobs` with --program orca or "
            "gaussian"
        )


def check_minnesota_dispersion(program: str, level: Calculation) -> None:
    """Refuse Becke-Johnson damping with the M06 functionals, for which it was never fitted."""
    if level.dispersion == "D3BJ" and level.method.startswith("M06"):
        raise unsupported(program, f"D3BJ with {level.method}, which has parameters for D3 only")
