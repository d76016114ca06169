"""Writing the folder of inputs and their batch script, without losing anything that is in it.

An input that the user has edited stays as it is, as long as it is for the same calculation.
Whatever must make way for a new file is moved into a subfolder, and never deleted.
"""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError, listing, warn
from ...runtime.files import csv_text, write_text
from ...runtime.progress import announce
from ..job import Job, Task, job_names
from ..programs.program import Program
from ..programs.registry import VASP
from .job_record import JobRecord, sha256
from .queues import DEFAULT_QUEUE, QUEUES
from .submit_script import SubmitScript
from .templates import Template

if TYPE_CHECKING:
    from ase import Atoms

SCRIPT, NEW_SCRIPT = "submit.sh", "submit-new.sh"

Inputs = dict[str, dict[str, str]]
"""For each job's name, the text of each of its files by the file's name. The main file is first."""


def inputs_for(
    structures: Mapping[str, "Atoms"], program: Program, task: Task, template: Template | None
) -> Inputs:
    """Make the inputs of these structures, which are by job name. Nothing is written."""
    state = task.calculation.state
    if not program.periodic and any(atoms.pbc.any() for atoms in structures.values()):
        raise InputError(
            f"these structures are periodic, and {program.name} would take them for isolated "
            "molecules; use --program vasp, espresso or cp2k with a --template"
        )
    if state and program is VASP:
        raise InputError(
            "VASP takes a number of electrons in place of a charge, so qm9quad can neither set nor "
            "check --add-charge or --multiplicity; set NELECT or NUPDOWN in the template, and "
            "give it a --name"
        )
    jobs = [Job(name, state.applied(atoms), task) for name, atoms in structures.items()]
    if template is not None:
        template.check_one_count_of_electrons(jobs)
        return {job.name: template.files(job, program) for job in jobs}
    if program.input_writer is None:
        raise InputError(
            f"{program.name} needs your cutoffs, k-points and potentials; give an input of your "
            "own as --template, with {{ cell }} and {{ coordinates }} (for VASP, an INCAR)"
        )
    program.check_elements(task, {int(number) for job in jobs for number in job.atoms.numbers})
    write = program.input_writer(task)
    return {job.name: {job.name + program.suffix: write(job)} for job in jobs}


@dataclass
class JobFolder:
    """The folder `jobs`, during one request to write inputs into it."""

    path: Path
    aside: Path
    """An unused subfolder, which is created if a file must be moved out of the way."""
    record: JobRecord

    def write(self, ids: list[str], inputs: Inputs, script: SubmitScript) -> None:
        """Write the inputs, names.csv and submit.sh."""
        self._write_inputs(
            {name: text for files in inputs.values() for name, text in files.items()}
        )
        names, file = zip(job_names(ids), ids, strict=True), self.path / "names.csv"
        if file.exists() and not file.read_bytes().startswith(b"job,id"):
            self._move_aside(file)
            announce(f"Your own {file} was moved to {self.aside}")
        write_text(file, csv_text([("job", "id"), *names]))
        self._write_script(script)
        self.record.save(self.path)

    def keep_outputs(self, outputs: Iterable[Path]) -> None:
        """Move aside the outputs that new runs would overwrite. There they still count."""
        for output in filter(Path.exists, outputs):
            self._move_aside(output)

    def _place_aside(self, file: Path) -> Path:
        place = self.aside / file.relative_to(self.path)
        place.parent.mkdir(parents=True, exist_ok=True)
        return place

    def _move_aside(self, file: Path) -> None:
        file.rename(self._place_aside(file))

    def _write_inputs(self, texts: dict[str, str]) -> None:
        kept, moved = [], []
        for name, text in texts.items():
            file, new, written = self.path / name, sha256(text), self.record.inputs.get(name)
            is_edited = file.exists() and sha256(file.read_bytes()) not in (new, written)
            self.record.inputs[name] = new
            if is_edited and new == written:
                kept.append(name)
                continue
            if is_edited:
                moved.append(name)
                self._move_aside(file)
            if not file.exists() or new != written:  # A running job holds a lock on its input.
                write_text(file, text)
        if kept:
            warn(
                f"{len(kept):,} input(s) in {self.path} were edited, and are kept as they are: "
                f"{listing(kept)}. Delete one to have it written again"
            )
        if moved:
            warn(
                f"{len(moved):,} edited input(s) were for another level or other options, "
                f"so they are kept in {self.aside} and new ones were written: {listing(moved)}. "
                "Repeat your edits in the new ones if they still apply"
            )

    def _write_script(self, script: SubmitScript) -> None:
        """Replace submit.sh. If the user has edited it, write the new script beside it."""
        file, beside = self.path / SCRIPT, self.path / NEW_SCRIPT
        before = self.record.script.text if self.record.script else script.text
        is_up_to_date = self.record.script and script.text == before and not beside.exists()
        ours = {before.encode(), script.text.encode()}
        self.record.script = script
        if beside.exists() and beside.read_bytes() not in ours:
            self._move_aside(beside)
        beside.unlink(missing_ok=True)
        if not file.exists() or file.read_bytes() in ours:
            file.unlink(missing_ok=True)
            if script.jobs:
                write_text(file, script.text)
        elif script.jobs and not is_up_to_date:
            write_text(beside, script.text)
            warn(
                f"{file} was edited and is kept, but its jobs or commands are out of date. Submit "
                f"{NEW_SCRIPT} instead. Lines that every script needs go in a --header"
            )


def script_to_submit(folder: Path) -> Path:
    """submit.sh, or the script that was written beside it because the user had rewritten it."""
    return folder / (NEW_SCRIPT if (folder / NEW_SCRIPT).is_file() else SCRIPT)


def submit_command(folder: Path, queue: str) -> str:
    """The shell command that submits the jobs in this folder."""
    command = QUEUES[queue or DEFAULT_QUEUE].submit.replace(SCRIPT, script_to_submit(folder).name)
    return f"cd {shlex.quote(str(folder))} && {command}"
