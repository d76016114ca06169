"""A level of theory, and the label under which its results are stored."""

import re
from dataclasses import dataclass, field

from ..errors import InputError
from .calculation import DEFAULT_LEVEL as DEFAULT_LEVEL
from .calculation import checked_solvent as checked_solvent
from .calculation import split_dispersion as split_dispersion
from .method_names import METHODS, VALENCE_BASIS, MethodKind, basis_with_dashes, squashed

# METHOD or METHOD/BASIS. No allowed character can end a string or a line in an input file.
LEVEL = re.compile(r"([\w()+*,.-]+)(?:/([\w()+*,.-]+))?", re.ASCII)


@dataclass(frozen=True)
class Level:
    """A method and a basis set, with their dispersion correction, solvent and geometry.

    PySCF jobs print these fields by name, so renaming one would make stored outputs unreadable.
    """

    method: str
    basis: str = ""
    """Empty for a method that brings its own basis set."""
    dispersion: str = ""
    solvent: str = ""
    """The solvent's name, followed by the solvation model in brackets unless that is C-PCM."""
    relaxed: bool = False
    """Whether the geometry is optimized at this level."""
    typed_method: str = field(default="", compare=False)
    """The method and its dispersion correction as the user wrote them, for use in a template."""

    @classmethod
    def parse(cls, text: str, solvent: str | None = None, relaxed: bool = False) -> "Level":
        """Read a user's METHOD[-DISPERSION]/BASIS."""
        match = LEVEL.fullmatch(text.strip().replace("\u03c9", "w"))
        if not match:
            raise InputError(
                f"the level of theory is {text!r}; write METHOD/BASIS, such as {DEFAULT_LEVEL}. "
                "Further keywords go in a --template"
            )
        method, dispersion = split_dispersion(match[1])
        return cls(method, match[2] or "", dispersion, checked_solvent(solvent), relaxed, match[1])

    @property
    def kind(self) -> MethodKind:
        """The kind of method. An unknown method is assumed to be a density functional."""
        return METHODS.get(self.method, "dft")

    @property
    def name(self) -> str:
        """The standard spelling, METHOD-DISPERSION/BASIS."""
        method = "-".join(filter(None, (self.method, self.dispersion)))
        return "/".join(filter(None, (method, basis_with_dashes(self.basis))))

    def label(self, program: str) -> str:
        """Describe results of this level, as in "ORCA PBE0/def2-SVP in water, optimized"."""
        label = f"{program} {self.name}"
        if self._names_core_potentials(program):
            label += "+ECP"
        if self.solvent:
            label += f" in {self.solvent}"
        if self.relaxed:
            label += ", optimized"
        return label.strip()

    def _names_core_potentials(self, program: str) -> bool:
        """Whether "+ECP" must set these results apart from stored ones that lack the potentials.

        The def2 sets have always come with theirs, except for def2-mTZVP in PySCF.
        """
        basis = squashed(self.basis)
        if "DEF2" in basis:
            return program == "PySCF" and "MTZVP" in basis
        return bool(VALENCE_BASIS.fullmatch(basis))


def label_key(label: str) -> str:
    """Reduce a label to a key that is the same for all spellings of one level of theory."""
    # The first release stored PySCF's methods as the user typed them.
    if typed := re.fullmatch(r"PySCF ([^/ ]+)(/.*)", label):
        method = "-".join(filter(None, split_dispersion(typed[1])))
        label = f"PySCF {method}{typed[2]}"
    return squashed(re.sub(r",? optimized$", " optimized", label))
