"""level.json: the calculations that were asked for in a folder, and their names."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ...calculations.batch.queues import QUEUES
from ...calculations.calculation import DEFAULT_LEVEL, Calculation, checked_solvent
from ...calculations.job import Task
from ...calculations.level import label_key
from ...calculations.requested_level import NamedCalculation, RequestedLevel, check_name
from ...calculations.state_change import StateChange
from ...errors import InputError, check_choice, warn
from ...runtime.files import write_text
from ...runtime.progress import announce

PLAN, FORMAT_VERSION = "level.json", 2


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
    """Empty for a calculator other than PySCF."""
    template: str | None = None
    """The template's absolute path."""
    template_digest: str = ""
    label: str = ""
    """The label of the latest results. With a template, only a part of it is known."""
    # Version 1 ends here.
    name: str = ""
    add_charge: int = 0
    multiplicity: int | None = None
    calculator: str = ""
    """What `compute` was given, or empty if the request was for `jobs`."""
    queue: str = ""
    requests: tuple["CalculationSettings", ...] = ()
    """From oldest to newest: the last request for each name, and for each command and state that
    has none."""

    @classmethod
    def read(cls, folder: Path | None) -> "CalculationSettings":
        """Read a folder's settings, or return the defaults if it has none."""
        if folder is None or not (folder / PLAN).exists():
            return cls()
        try:
            stored = json.loads((folder / PLAN).read_bytes())
            if stored.pop("format_version") <= FORMAT_VERSION:
                return cls._from_json(stored)
        except (ValueError, KeyError, TypeError, AttributeError, InputError) as error:
            raise InputError(
                f"{folder / PLAN} is damaged ({error}); delete it, and name the level of theory "
                "again"
            ) from error
        raise InputError(f"{folder / PLAN} is from a newer qm9quad; upgrade qm9quad")

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> "CalculationSettings":
        requests = tuple(map(cls._from_json, stored.get("requests", ())))
        stored |= {"properties": tuple(stored["properties"]), "requests": requests}
        settings = cls(**stored)
        if settings.level.name:  # The name and the state become part of a path.
            check_name(settings.name)
        if settings.queue:
            check_choice("queue", settings.queue, QUEUES)
        return settings

    def save(self, folder: Path) -> None:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        for request in stored["requests"]:
            del request["requests"]
        write_text(folder / PLAN, json.dumps(stored, indent=2) + "\n")

    @property
    def task(self) -> Task:
        level = Calculation.parse(self.level_of_theory)
        level = replace(level, solvent=checked_solvent(self.solvent), optimizes=self.optimize)
        return Task.of(
            level, self.properties, states=self.states, cores=self.cores, memory=self.job_memory
        )

    @property
    def level(self) -> RequestedLevel:
        state = StateChange(self.add_charge, self.multiplicity)
        return RequestedLevel(self.label, self.name, state, bool(self.template))

    @property
    def levels(self) -> list[RequestedLevel]:
        return [each.level for each in self.requests]

    def starting_point(
        self, name: str | None, add_charge: int | None, multiplicity: int | None
    ) -> "CalculationSettings":
        """Return the options that a request keeps unless it gives others.

        A known name brings back its own. Any other request starts from the latest options, but
        never inherits a charge or a multiplicity. A new charge forgets the multiplicity.
        """
        if name is not None:
            check_name(name)
        known = next((each for each in self.requests if name and each.has_name(name)), None)
        start = replace(self, name=name or "", add_charge=0, multiplicity=None)
        if known is not None and known.program:
            start = known
        elif known is not None:  # Its other options were for xTB or the user's own calculator.
            start = replace(
                start, name=known.name, add_charge=known.add_charge, multiplicity=known.multiplicity
            )
        if add_charge is not None and add_charge != start.add_charge:
            start = replace(start, add_charge=add_charge, multiplicity=None)
        if multiplicity is not None:
            start = replace(start, multiplicity=multiplicity)
        state = start.level.state  # This checks the two numbers.
        multiplicity = state.multiplicity and int(state.multiplicity)
        start = replace(start, add_charge=int(state.added_charge), multiplicity=multiplicity)
        return replace(start, calculator="", queue="", requests=())

    def has_name(self, name: str) -> bool:
        return self.name.lower() == name.lower()

    def labelled(
        self, request: "CalculationSettings", label: str, template_digest: str = ""
    ) -> "CalculationSettings":
        """Give a request its label. Without a name, it takes the one that its level already has."""
        request = replace(
            request, label=label + request.level.state.suffix, template_digest=template_digest
        )
        for each in reversed(self.requests):
            if each.name and not request.name and each._is_same_level(request):
                request = replace(request, name=each.name)
        return request

    def _is_same_level(self, other: "CalculationSettings") -> bool:
        is_same_label = label_key(self.label) == label_key(other.label)
        return is_same_label and self.template_digest == other.template_digest

    def after(self, request: "CalculationSettings") -> "CalculationSettings":
        """Return what the folder remembers once this labelled request has been made."""
        requests = []
        for each in self.requests:
            # Jobs without a name still wait in their folder while `compute` runs another level.
            is_other_command = not each.name and bool(each.calculator) != bool(request.calculator)
            if each.level.subfolder != request.level.subfolder or is_other_command:
                requests.append(each)
            elif each.name and label_key(each.label) != label_key(request.label):
                warn(
                    f"the name {each.name} stood for {each.label}, and now stands for "
                    f"{request.label}. Earlier results are kept; to compare them with the new "
                    "ones, use two names"
                )
        # Only PySCF shares its options with `jobs`.
        latest = request if request.program else replace(self, label=request.label)
        return replace(latest, queue=request.queue or self.queue, requests=(*requests, request))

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

        Naming a level of theory forgets the other options of the calculation, but not its name,
        charge, cores and memory. Naming another program forgets the template.
        """
        kept = self if program == self.program else replace(self, template=None)
        if level_of_theory is not None:
            lasting = ("name", "add_charge", "multiplicity", "cores", "job_memory")
            kept = CalculationSettings(
                level_of_theory=level_of_theory, **{key: getattr(self, key) for key in lasting}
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


def named_calculations(folder: Path | None) -> list[NamedCalculation]:
    """What `jobs` and `compute` were asked for in a folder, from oldest to newest."""
    settings = CalculationSettings.read(folder)
    return [each.level.named for each in settings.requests or [settings] if each.label]
