"""What a folder remembers of the calculations that were last asked for: level.json."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ...calculations.level import DEFAULT_LEVEL
from ...errors import InputError
from ...support.files import write_text
from ...support.progress import announce

PLAN, FORMAT_VERSION = "level.json", 1


@dataclass(frozen=True, kw_only=True)
class CalculationSettings:
    level_of_theory: str = DEFAULT_LEVEL
    solvent: str | None = None
    optimize: bool = False
    properties: tuple[str, ...] = ()
    states: int = 0
    cores: int | None = None
    job_memory: int | None = None
    program: str = ""
    template: str | None = None
    template_digest: str = ""
    label: str = ""
    """Of the results that it gives, or as much of that as is known."""

    @classmethod
    def read(cls, folder: Path | None) -> "CalculationSettings":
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

    def updated(self, program: str, **given: Any) -> "CalculationSettings":
        """With the options that were given. Naming a level starts afresh, but for the resources."""
        given = {name: value for name, value in given.items() if value not in (None, (), False)}
        plan = self if program == self.program else replace(self, template=None)
        if "level_of_theory" in given:
            plan = CalculationSettings(cores=self.cores, job_memory=self.job_memory)
        elif self.program:
            announce(f"Going on as before, by {PLAN}; --level-of-theory starts afresh")
        return replace(plan, program=program, **given)
