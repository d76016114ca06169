"""level.json: the calculations that were last asked for in a folder."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...calculations.job import Task
from ...calculations.level import DEFAULT_LEVEL, Level
from ...errors import InputError
from ...support.files import write_text
from ...support.progress import announce

PLAN, FORMAT_VERSION = "level.json", 1


@dataclass(frozen=True, kw_only=True)
class CalculationSettings:
    """The options of `jobs` and `compute` that a folder remembers. They are stored by name."""

    level_of_theory: str = DEFAULT_LEVEL
    solvent: str | None = None
    optimize: bool = False
    properties: tuple[str, ...] = ()
    states: int = 0
    cores: int | None = None
    job_memory: int | None = None
    """In bytes."""
    program: str = ""
    template: str | None = None
    """The template's absolute path."""
    template_digest: str = ""
    label: str = ""
    """The label of the latest results. With a template, only its beginning is known."""

    @classmethod
    def read(cls, folder: Path | None) -> "CalculationSettings":
        """Read a folder's settings, or return the defaults if it has none."""
        if folder is None or not (folder / PLAN).exists():
            return cls()
        try:
            stored = json.loads((folder / PLAN).read_bytes())
            if stored.pop("format_version") <= FORMAT_VERSION:
                return cls(**stored | {"properties": tuple(stored["properties"])})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{folder / PLAN} is damaged ({error}); delete it, and name the level of theory "
                "again"
            ) from error
        raise InputError(f"{folder / PLAN} is from a newer qm9quad; upgrade qm9quad")

    def save(self, folder: Path) -> None:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        write_text(folder / PLAN, json.dumps(stored, indent=2) + "\n")

    @property
    def task(self) -> Task:
        level = Level.parse(self.level_of_theory, self.solvent, self.optimize)
        return Task.of(
            level, self.properties, states=self.states, cores=self.cores, memory=self.job_memory
        )

    def updated(
        self,
        program: str,
        *,
        level_of_theory: str | None,
        properties: tuple[str, ...],
        optimize: bool,
        solvent: str | None,
        states: int,
        cores: int | None,
        job_memory: int | None,
        template: str | None = None,
    ) -> "CalculationSettings":
        """Apply the options that the user gave, and keep the remembered ones for the rest.

        Naming a level of theory forgets everything but the cores and the memory. Naming another
        program forgets the template.
        """
        kept = self if program == self.program else replace(self, template=None)
        if level_of_theory is not None:
            kept = CalculationSettings(
                level_of_theory=level_of_theory, cores=self.cores, job_memory=self.job_memory
            )
        elif self.program:
            announce(f"Using the settings in {PLAN}; give --level-of-theory to replace them")
        return replace(
            kept,
            program=program,
            properties=properties or kept.properties,
            optimize=optimize or kept.optimize,
            solvent=kept.solvent if solvent is None else solvent,
            states=states or kept.states,
            cores=kept.cores if cores is None else cores,
            job_memory=job_memory or kept.job_memory,
            template=template or kept.template,
        )
