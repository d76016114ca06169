"""The papers that a methods paragraph may cite."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reference:
    authors: str
    """As BibTeX has them: joined by "and", and ending with "others" if some are left out."""
    title: str
    venue: str
    year: int
    volume: int | None = None
    """Of a journal. A conference has none."""
    page: str = ""

    def __str__(self) -> str:
        *first, last = self.authors.split(" and ")
        ending = " et al." if last == "others" else f" and {last}" if first else last
        place = f" {self.volume}, {self.page}" if self.volume else ""
        return f"{', '.join(first)}{ending}, {self.title}, {self.venue}{place} ({self.year})."

    @property
    def bibtex(self) -> str:
        fields = {"author": self.authors, "title": f"{{{self.title}}}", "year": self.year}
        if self.volume:
            fields |= {"journal": self.venue, "volume": self.volume, "pages": self.page}
        else:
            fields["booktitle"] = self.venue
        key = f"{self.authors.split(' and ')[0].split()[-1].lower()}{self.year}"
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
        return f"@{'article' if self.volume else 'inproceedings'}{{{key},\n{lines}}}\n"


NEURIPS = "Advances in Neural Information Processing Systems"
# fmt: off
RPCHOLESKY = Reference(
    "E. N. Epperly and E. Moreno", "Kernel quadrature with randomly pivoted Cholesky",
    NEURIPS, 2023)
GREEDY = Reference(
    "S. Fine and K. Scheinberg", "Efficient SVM training using low-rank kernel representations",
    "J. Mach. Learn. Res.", 2001, 2, "243")
VOLUME = Reference(
    "A. Belhadji and R. Bardenet and P. Chainais",
    "Kernel interpolation with continuous volume sampling",
    "International Conference on Machine Learning", 2020)
THINNING = Reference(
    "A. Shetty and R. Dwivedi and L. Mackey", "Distribution compression in near-linear time",
    "International Conference on Learning Representations", 2022)
PWKQ = Reference(
    "S. Hayakawa and H. Oberhauser and T. Lyons",
    "Positively weighted kernel quadrature via subsampling", NEURIPS, 2022)
MBTR = Reference(
    "H. Huo and M. Rupp", "Unified representation of molecules and crystals for machine learning",
    "Mach. Learn.: Sci. Technol.", 2022, 3, "045017")
DSCRIBE = Reference(
    "L. Himanen and others",
    "DScribe: library of descriptors for machine learning in materials science",
    "Comput. Phys. Commun.", 2020, 247, "106949")
XTB = Reference(
    "C. Bannwarth and S. Ehlert and S. Grimme",
    "GFN2-xTB: an accurate and broadly parametrized self-consistent tight-binding quantum chemical "
    "method with multipole electrostatics and density-dependent dispersion contributions",
    "J. Chem. Theory Comput.", 2019, 15, "1652")
CHGNET = Reference(
    "B. Deng and P. Zhong and K. Jun and J. Riebesell and K. Han and C. J. Bartel and G. Ceder",
    "CHGNet as a pretrained universal neural network potential for charge-informed atomistic "
    "modelling",
    "Nat. Mach. Intell.", 2023, 5, "1031")
QUASI_RRHO = Reference(
    "S. Grimme",
    "Supramolecular binding thermodynamics by dispersion-corrected density functional theory",
    "Chem. Eur. J.", 2012, 18, "9955")
AUTOCORRELATION = Reference(
    "C. J. Geyer", "Practical Markov chain Monte Carlo", "Statist. Sci.", 1992, 7, "473")
L_MOMENTS = Reference(
    "J. R. M. Hosking",
    "L-moments: analysis and estimation of distributions using linear combinations of order "
    "statistics",
    "J. R. Statist. Soc. B", 1990, 52, "105")
ETKDG = Reference(
    "S. Wang and J. Witek and G. A. Landrum and S. Riniker",
    "Improving conformer generation for small rings and macrocycles based on distance geometry and "
    "experimental torsional-angle preferences",
    "J. Chem. Inf. Model.", 2020, 60, "2044")
PARENTS = Reference(
    "A. P. Bento and others", "An open source chemical structure curation pipeline using RDKit",
    "J. Cheminform.", 2020, 12, "51")
QM9 = Reference(
    "R. Ramakrishnan and P. O. Dral and M. Rupp and O. A. von Lilienfeld",
    "Quantum chemistry structures and properties of 134 kilo molecules",
    "Sci. Data", 2014, 1, "140022")
# fmt: on
