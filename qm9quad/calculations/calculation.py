"""`Calculation`: what is done to a structure. A result belongs to one structure and one of these.

Text becomes a `Calculation` where it enters: `parse` reads what a user typed, and `from_label`
reads what a file states. The label is for display and storage only.
"""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..errors import InputError
from .method_names import (
    METHODS,
    SOLVENTS,
    VALENCE_BASIS,
    MethodKind,
    basis_with_dashes,
    kind_of,
    known_solvent,
    split_dispersion,
    squashed,
)
from .state_change import StateChange

DEFAULT_LEVEL = "B3LYP/def2-SVP"
XTB = "GFN2-xTB"
SOLVENT_MODELS = {"cpcm": "", "smd": "SMD"}
"""The `solvent_model` for each choice of --solvent-model."""

# No character that a user may type here can end a string or a line in an input file.
TYPED_LEVEL = re.compile(r"([\w()+*,.-]+)(?:/([\w()+*,.-]+))?", re.ASCII)
FORCE_FIELDS = re.compile(r"(MMFF94|UFF|ETKDG)(\+\w+)*", re.IGNORECASE)
LABEL = re.compile(
    r"""(?:(?P<program>(?i:ORCA|Gaussian|Psi4|PySCF|Q-Chem|NWChem|Turbomole|VASP|CP2K|xtb
            |Quantum\ ESPRESSO))(?:\ +(?=\w)|(?=,|$)))?
        (?P<method>.*?)(?:/(?P<basis>.+?))?
        (?:\ \(code\ (?P<fingerprint>\w+)\))?
        (?:\ in\ (?P<solvent>.+?)(?:\ \((?P<solvent_model>[A-Z-]+)\))?)?
        (?:\ (?P<details>with\ .+?))?
        (?P<optimizes>,?\ optimized)?
        (?:,\ lowest\ of\ (?P<conformers>\d+)\ conformers)?
        (?:,\ charge\ (?P<charge>[-+]\d+))?
        (?:,\ multiplicity\ (?P<multiplicity>[1-9]\d*))?
        (?:,\ template\ (?P<template>\w+))?""",
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True, eq=False)
class Calculation:
    """A level of theory, with the state and the geometry that it is applied to.

    Two are equal if their results may be averaged together, however they are spelled.
    `Calculation()` is false, and stands for values that state no level of theory.
    """

    method: str = ""
    """Or the name of a user's model, or whatever text a table gives as its level."""
    basis: str = ""
    """Empty for a method that brings its own basis set."""
    dispersion: str = ""
    program: str = ""
    """Empty for the built-in xTB and for a user's model."""
    solvent: str = ""
    solvent_model: str = ""
    """Such as "SMD" or "ALPB". Empty for C-PCM."""
    details: str = ""
    """Anything else that the results depend on, such as "with 4f electrons in the core"."""
    fingerprint: str = ""
    """Tells apart the versions of a user's model."""
    template: str = ""
    """The name of an order with a template, since two may differ in what no output shows."""
    state: StateChange = field(default_factory=StateChange)
    optimizes: bool = False
    conformers: int = 0
    """How many conformers are optimized to keep the lowest, or 0 for the one structure."""
    geometry: "Calculation | None" = None
    """The optimization whose final geometries this starts from, or None for the data set's."""
    force_field: str = ""
    """What made the data set's geometries, if they were embedded. It is only displayed."""
    temperature: float | None = None
    """In kelvin, for H and G. Equality ignores it, since frequencies give those at any other."""
    version: str = ""
    """That of the program or library, if it is known. Equality and the label ignore it."""
    typed_method: str = ""
    """The method and its dispersion correction as the user wrote them, for use in a template."""

    @classmethod
    def parse(cls, text: str, program: str = "") -> "Calculation":
        """Read one level as a user types it: METHOD[-DISPERSION][/BASIS], or xtb."""
        match = TYPED_LEVEL.fullmatch(text.strip().replace("\u03c9", "w"))
        if not match:
            raise InputError(
                f"the level of theory is {text!r}; write METHOD/BASIS, such as {DEFAULT_LEVEL}. "
                "Further keywords go in a --template"
            )
        method, dispersion = (XTB, "") if is_xtb(text) else split_dispersion(match[1])
        return cls(method, match[2] or "", dispersion, program, typed_method=match[1])

    @classmethod
    def from_label(cls, label: str) -> "Calculation":
        """The inverse of `label`. It takes the labels of every release, and any table's text."""
        own, *earlier = re.split(r"//|, from ", label.strip(), maxsplit=1)
        calculation = _one_step(own)
        if not earlier:
            return calculation
        if FORCE_FIELDS.fullmatch(earlier[0]):
            return replace(calculation, force_field=earlier[0])
        geometry = replace(cls.from_label(earlier[0]), optimizes=True)
        if not (geometry.program or geometry.fingerprint or geometry.method == XTB):
            geometry = cls.from_label(f"{calculation.program} {geometry.label}")
        return replace(calculation, geometry=geometry)

    @property
    def kind(self) -> MethodKind:
        """The kind of method. An unknown method is assumed to be a density functional."""
        return kind_of(self.method)

    @property
    def level(self) -> str:
        """The standard spelling, METHOD-DISPERSION/BASIS."""
        method = "-".join(filter(None, (self.method, self.dispersion)))
        return "/".join(filter(None, (method, basis_with_dashes(self.basis))))

    @property
    def is_relaxed(self) -> bool:
        """Whether the results are at an optimized geometry, at this level or at another."""
        return self.optimizes or self.geometry is not None

    @property
    def is_dft_or_better(self) -> bool:
        """Whether the method is known to be a density functional or to include correlation."""
        method = split_dispersion(self.method)[0]
        if METHODS.get(method) == "composite":
            return not re.fullmatch(r"HF-3c|[AP]M\d|GFN.*", method)
        return METHODS.get(method, "hf") != "hf"

    @cached_property
    def label(self) -> str:
        """Such as "ORCA PBE0/def2-SVP in water, optimized" or "PySCF HF/6-31G//GFN2-xTB"."""
        label = f"{self.program} {self.level}".strip() + "+ECP" * self._names_core_potentials
        for text, value in (
            (" (code {})", self.fingerprint),
            (" in {}", self.solvent),
            (" ({})", self.solvent and self.solvent_model),
            (" {}", self.details),
            (", optimized", self.optimizes),
            (", lowest of {} conformers", self.conformers),
            ("{}", self.state.suffix),
            (", template {}", self.template),
        ):
            label += text.format(value) if value else ""
        if self.geometry is not None:
            start = self.geometry.label.replace(", optimized", "", 1)
            if self.geometry.method != XTB:
                start = start.removeprefix(f"{self.program} ")
            return f"{label}{', from ' if self.optimizes else '//'}{start}"
        return f"{label}//{self.force_field}" if self.force_field and not self.optimizes else label

    @property
    def _names_core_potentials(self) -> bool:
        """Whether "+ECP" must set these results apart from stored ones that lack the potentials.

        The def2 sets have always come with theirs, except for def2-mTZVP in PySCF.
        """
        basis = squashed(self.basis)
        if "DEF2" in basis:
            return self.program == "PySCF" and "MTZVP" in basis
        return bool(self.program and VALENCE_BASIS.fullmatch(basis))

    @cached_property
    def key(self) -> str:
        """The same text for all equal calculations."""
        return squashed(self._essential().label)

    def _essential(self) -> "Calculation":
        """xTB's details concern only some structures, so a selection may gain them as it grows."""
        geometry = self.geometry and self.geometry._essential()
        details = "" if self.method == XTB else self.details
        return replace(self, details=details, geometry=geometry, force_field="")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calculation) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __bool__(self) -> bool:
        return bool(self.key)

    def __str__(self) -> str:
        return self.label


def is_xtb(level: str) -> bool:
    return squashed(level) in ("XTB", "GFN2", "GFN2XTB")


def _one_step(label: str) -> Calculation:
    match = LABEL.fullmatch(label)
    assert match is not None  # Any text can be the method.
    parts = match.groupdict("")
    method, dispersion = split_dispersion(parts["method"])
    # The first release stored PySCF's methods as the user typed them. Others keep their spelling.
    if parts["program"] != "PySCF" and f"{method}-{dispersion}" != parts["method"]:
        method, dispersion = parts["method"], ""
    calculation = Calculation(
        method,
        parts["basis"].removesuffix("+ECP") if parts["program"] else parts["basis"],
        dispersion,
        program=parts["program"],
        solvent=parts["solvent"],
        solvent_model=parts["solvent_model"],
        details=parts["details"],
        fingerprint=parts["fingerprint"],
        template=parts["template"],
        state=StateChange(int(parts["charge"] or 0), int(parts["multiplicity"] or 0) or None),
        optimizes=bool(parts["optimizes"]),
        conformers=int(parts["conformers"] or 0),
    )
    if parts["program"] and calculation._names_core_potentials != ("+ECP" in parts["basis"]):
        # It was run without the core potentials that this basis set gets today.
        level = f"{parts['method']}/{parts['basis']}"
        return replace(calculation, method=level, basis="", dispersion="")
    return calculation


def checked_solvent(solvent: str | None) -> str:
    """Return a solvent's standard name, or "" for the gas phase. An unknown solvent is an error."""
    if not solvent or solvent.lower() in ("none", "gas"):
        return ""
    if name := known_solvent(solvent):
        return name
    raise InputError(
        f"the solvent is {solvent!r}; choose from {', '.join(SOLVENTS)}, or none. "
        "Any other goes in a --template"
    )
