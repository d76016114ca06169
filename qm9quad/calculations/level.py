"""A level of theory as one value, and the label under which its results are kept."""

import re
from dataclasses import dataclass, field

from ..errors import InputError
from .method_names import (
    CORE_POTENTIALS,
    DISPERSIONS,
    METHODS,
    SOLVENTS,
    basis_with_dashes,
    known_method,
    known_solvent,
    squashed,
)

DEFAULT_LEVEL = "B3LYP/def2-SVP"
# What names of methods and basis sets are made of. None of it can end a string or a line.
LEVEL = re.compile(r"([\w()+*,.-]+)(?:/([\w()+*,.-]+))?", re.ASCII)


@dataclass(frozen=True)
class Level:
    method: str
    basis: str = ""
    """Empty for methods that bring their own."""
    dispersion: str = ""
    solvent: str = ""
    """With its model in brackets, unless that is C-PCM."""
    relaxed: bool = False
    typed_method: str = field(default="", compare=False)
    """The method and its dispersion as the user wrote them, for a template."""

    @classmethod
    def parse(cls, text: str, solvent: str | None = None, relaxed: bool = False) -> "Level":
        match = LEVEL.fullmatch(text.strip().replace("\u03c9", "w"))
        if not match:
            raise InputError(
                f"the level of theory is {text!r}; write METHOD/BASIS, such as {DEFAULT_LEVEL}. "
                "Further keywords go in a --template"
            )
        method, dispersion = split_dispersion(match[1])
        return cls(method, match[2] or "", dispersion, checked_solvent(solvent), relaxed, match[1])

    @property
    def kind(self) -> str:
        """As in `Method`. An unknown method is taken for a functional."""
        return METHODS[self.method].kind if self.method in METHODS else "dft"

    @property
    def has_core_potentials(self) -> bool:
        """Whether the basis set is made for them, on the elements for which it has any."""
        return bool(CORE_POTENTIALS.fullmatch(squashed(self.basis)))

    @property
    def name(self) -> str:
        """METHOD-DISPERSION/BASIS."""
        method = "-".join(filter(None, (self.method, self.dispersion)))
        return "/".join(filter(None, (method, basis_with_dashes(self.basis))))

    def label(self, program: str) -> str:
        # Earlier results of these basis sets lack the potentials, and must not pass for these.
        cores = self.has_core_potentials and "DEF2" not in squashed(self.basis)
        solvent = f" in {self.solvent}" * bool(self.solvent)
        return (
            f"{program} {self.name}{'+ECP' * cores}{solvent}{', optimized' * self.relaxed}".strip()
        )


def split_dispersion(spelling: str) -> tuple[str, str]:
    """B3LYP-D3(BJ) is B3LYP and D3BJ. A functional that was fitted with its own stays whole."""
    bare = re.sub(r"(?i)(?<=D3)\((BJ|0)\)$", r"\1", spelling)
    if whole := known_method(bare):
        return whole, ""
    if match := re.fullmatch(r"(?i)(.+?)-?G?(D3(?:-?BJ|ZERO|0)?|D4)", bare):
        return known_method(match[1]) or match[1], DISPERSIONS[squashed(match[2])]
    return spelling, ""


def checked_solvent(solvent: str | None) -> str:
    if not solvent or solvent.lower() in ("none", "gas"):
        return ""
    if name := known_solvent(solvent):
        return name
    raise InputError(
        f"the solvent is {solvent!r}; choose from {', '.join(SOLVENTS)}, or none. "
        "Any other goes in a --template"
    )


def label_key(label: str) -> str:
    """Equal for two spellings of one label."""
    if legacy := re.fullmatch(r"(PySCF) ([^/ ]+)(/.*)", label):
        label = f"PySCF {'-'.join(filter(None, split_dispersion(legacy[2])))}{legacy[3]}"
    return squashed(re.sub(r",? optimized$", " optimized", label))
