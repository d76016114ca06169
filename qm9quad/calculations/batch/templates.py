"""A user's own input file, whose {{ placeholders }} are filled in for each structure."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.text import read_text
from ..cells import right_handed, with_vacuum
from ..job import PER_ATOM, Job, Task, vector_text
from ..programs.program import Program
from ..programs.registry import CP2K, VASP
from ..programs.vasp import POSCAR
from ..thermochemistry import STANDARD_TEMPERATURE

PLACEHOLDER = re.compile(r"\{\{\s*(\w*)\s*\}\}")
PLACEHOLDER_NAMES = (
    *("coordinates", "charge", "multiplicity", "name", "method", "basis", "solvent", "states"),
    *(
        "cores",
        "memory",
        "temperature",
        "cell",
        "periodic",
        "atoms",
        "species",
        "elements",
        "counts",
    ),
)
DEFAULT_MEGABYTES = 2000


@dataclass(frozen=True)
class Template:
    """The text of a template, and the file that it came from."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Template":
        """Read a template, and refuse a placeholder that would not be filled in."""
        text = read_text(path) + "\n"
        for match in PLACEHOLDER.finditer(text):
            if match[1] not in PLACEHOLDER_NAMES:
                line = text.count("\n", 0, match.start()) + 1
                raise InputError(
                    f"{path}, line {line}: unknown {match[0]}; use {', '.join(PLACEHOLDER_NAMES)}"
                )
        return cls(path, text)

    @property
    def placeholders(self) -> set[str]:
        return set(PLACEHOLDER.findall(self.text))

    def files(self, job: Job, program: Program) -> dict[str, str]:
        """Return the text of each of a job's files by its name, starting with the main input."""
        main = job.name + program.suffix
        is_incar = program is VASP and "coordinates" not in self.placeholders
        if program is VASP:
            self._check_state_for_vasp(job)
        for name, reason in _required_placeholders(job, program, is_incar).items():
            if name not in self.placeholders:
                raise InputError(
                    f"{self.path} has no {{{{ {name} }}}}, but {job.name} has {reason}; add it"
                )
        own = self._with_per_atom_results(job.task, program)
        texts = {main: POSCAR, f"{job.name}/INCAR": own} if is_incar else {main: own}
        values = _placeholder_values(job, program)
        return {
            name: PLACEHOLDER.sub(lambda match: str(values[match[1]]), text)
            for name, text in texts.items()
        }

    def check_one_count_of_electrons(self, jobs: Sequence[Job]) -> None:
        """Refuse an INCAR whose NELECT would be right for only some of the structures."""
        kinds = {(job.atoms.get_chemical_formula(), job.charge) for job in jobs}
        if len(kinds) > 1 and self._sets("NELECT"):
            raise InputError(
                f"{self.path} sets one NELECT, and the structures differ in formula or charge; "
                "select from each kind apart"
            )

    def _sets(self, *tags: str) -> bool:
        return bool(re.search(rf"(?im)^[^#!\n]*\b({'|'.join(tags)}) *=", self.text))

    def _check_state_for_vasp(self, job: Job) -> None:
        """No tag of an INCAR takes a charge or a multiplicity, so no placeholder can give them."""
        is_open_shell = job.multiplicity != 1 and not job.atoms.pbc.any()
        for is_needed, state, tags in (
            (job.charge, f"charge {job.charge}", "NELECT"),
            (is_open_shell, f"multiplicity {job.multiplicity}", "NUPDOWN or ISPIN"),
        ):
            if is_needed and not self._sets(*tags.split(" or ")):
                raise InputError(
                    f"{job.name} has {state}, which VASP would ignore; set {tags} in {self.path}"
                )

    def _with_per_atom_results(self, task: Task, program: Program) -> str:
        """Return the text, with a request for the forces if those are wanted and can be added."""
        text = self.text
        if task.forces and program.add_forces:
            text = program.add_forces(text)
        for name in set(PER_ATOM).intersection(task.steps):
            if name not in program.template_keywords:
                raise InputError(
                    f"qm9quad reads no {name} from a template for {program.name}; "
                    f"leave out -p {name}"
                )
            if not re.search(program.template_keywords[name], text, re.IGNORECASE):
                raise InputError(
                    f"{self.path} does not ask {program.name} for {name}; add its keyword for "
                    f"that, or leave out -p {name}"
                )
        return text


def _required_placeholders(job: Job, program: Program, is_incar: bool) -> dict[str, str]:
    """List the placeholders without which the job would be another calculation, with reasons."""
    is_periodic, required = job.atoms.pbc.any(), {}
    if not is_incar:  # An INCAR comes with a POSCAR, which holds the structure.
        required["coordinates"] = "atoms"
        if is_periodic:
            required["cell"] = "a cell"
    if job.charge != 0 and program is not VASP:
        required["charge"] = f"charge {job.charge}"
    has_spin = job.task.calculation.state.multiplicity or not is_periodic
    if job.multiplicity != 1 and has_spin and program is not VASP:
        required["multiplicity"] = f"multiplicity {job.multiplicity}"
    if job.task.calculation.solvent:
        required["solvent"] = "a --solvent"
    if job.task.states:
        required["states"] = "--states"
    return required


def _placeholder_values(job: Job, program: Program) -> dict[str, object]:
    task, atoms = job.task, job.atoms
    if program.periodic:
        atoms = right_handed(with_vacuum(atoms))
    if program is VASP:  # A POSCAR groups the atoms by element, and has no symbols beside them.
        atoms = atoms[np.argsort(atoms.numbers, kind="stable")]
        coordinates = "\n".join(map(vector_text, atoms.positions))
    else:
        coordinates = replace(job, atoms=atoms).coordinates
    vectors = [vector_text(vector) for vector in atoms.cell.array]
    if program is CP2K:
        vectors = [f"{letter} {vector}" for letter, vector in zip("ABC", vectors, strict=True)]
    counts = Counter(atoms.get_chemical_symbols())
    return {
        "coordinates": coordinates,
        "charge": job.charge,
        "multiplicity": job.multiplicity,
        "name": job.name,
        "method": task.calculation.typed_method,
        "basis": task.calculation.basis,
        "solvent": task.calculation.solvent,
        "states": task.states,
        "temperature": f"{task.calculation.temperature or STANDARD_TEMPERATURE:.2f}",
        "cores": task.cores or 1,
        "memory": task.megabytes(1) if task.memory else DEFAULT_MEGABYTES,
        "cell": "\n".join(vectors),
        "periodic": "".join("XYZ"[axis] for axis in np.flatnonzero(atoms.pbc)) or "NONE",
        "atoms": len(atoms),
        "species": len(counts),
        "elements": " ".join(counts),
        "counts": " ".join(map(str, counts.values())),
    }
