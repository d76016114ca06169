"""What all programs share: how one is described, and how it names or refuses a level."""

from collections.abc import Callable
from dataclasses import dataclass

from ...errors import InputError, warn
from ..job import Job, Task
from ..level import Level
from ..method_names import BEYOND_GAUSSIAN, COMMON_BASIS, METHODS, squashed

Deck = Callable[[Job], str]


@dataclass(frozen=True)
class Program:
    name: str
    decks: Callable[[Task], Deck] | None
    """It checks a task once, and gives what writes its inputs. None if a template is needed."""
    suffix: str
    command: str
    """Runs the input of the shell variable `name` on `cores`, and writes `name`.out."""
    periodic: bool = False
    uses_mpi: bool = False


def refusal(program: str, what: str) -> InputError:
    return InputError(
        f"{program} is not given {what}; choose another level or program, or write the input "
        "yourself as a --template"
    )


def method_in(program: str, level: Level) -> str:
    """The program's own name for the method. The basis set is checked too."""
    if not level.basis and level.kind != "whole" and level.method in METHODS:
        raise InputError(f"{program} needs a basis set; write {level.name}/def2-SVP or similar")
    if level.kind == "whole" and (level.basis or level.dispersion):
        raise InputError(f"{level.method} brings its own basis set and dispersion; name it alone")
    if level.dispersion and (level.kind == "correlated" or level.method.startswith("wB97")):
        raise refusal(program, f"{level.dispersion} with {level.method}, which has no parameters")
    basis = squashed(level.basis)
    if basis and not (COMMON_BASIS.fullmatch(basis) or BEYOND_GAUSSIAN.fullmatch(basis)):
        _unknown(program, f"the basis set {level.basis}")
    if level.method not in METHODS:
        _unknown(program, f"the method {level.method}")
        return level.method
    if name := getattr(METHODS[level.method], program.lower()):
        return name
    raise refusal(program, f"{level.method}, which it lacks under that name or in our inputs")


def _unknown(program: str, what: str) -> None:
    if program != "PySCF":  # which is asked itself
        warn(
            f"{what} is not known here, and goes to {program} as typed. Check in its manual that "
            "it means what you intend, and run one job first"
        )


def check_states_alone(program: str, task: Task) -> None:
    if task.states and (task.level.relaxed or task.frequencies or task.polarizability):
        raise refusal(
            program,
            "--states with --optimize, alpha or thermochemistry, which would be the excited "
            "state's",
        )
