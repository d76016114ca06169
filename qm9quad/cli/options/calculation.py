"""The options that describe the calculation to run on each molecule."""

from dataclasses import dataclass
from functools import partial

from .common import option

HEADING = "The calculation"
_option = partial(option, heading=HEADING)

CALCULATOR_HELP = (
    "What computes the results: xtb, pyscf, chgnet, or package.module:factory, where factory() "
    "returns an ASE calculator or a function of ase.Atoms."
)
TIMEOUT = option(
    "Stop the calculation of a molecule after this many seconds, and record it as failed. By "
    "default there is no limit.",
    metavar="SECONDS",
    heading=HEADING,
)


@dataclass(frozen=True)
class TheoryOptions:
    """Keywords that `qm9quad.run`, `Selection.jobs` and `Selection.compute` share."""

    level_of_theory: str | None = _option(
        "The method and basis set, such as PBE0-D3BJ/def2-TZVP. A//B computes A at the geometry "
        "optimized by B, as in PBE0/def2-TZVP//xtb. Default: the level that the folder last used, "
        "or at first B3LYP/def2-SVP.",
        metavar="METHOD/BASIS",
    )
    optimize: bool = _option(
        "Optimize each geometry before computing its properties. By default the geometries are "
        "used as they are.",
        "--optimize",
        default=False,
    )
    geometry: str | None = _option(
        "Start from the final geometries of the results with this name, or with dataset from the "
        "data set's own. Default: those of the folder's optimization, if it has one.",
        metavar="NAME",
    )
    conformers: int | None = _option(
        "For molecules from SMILES: the number of conformers of each to optimize, to keep the "
        "lowest. Default: the one that was embedded.",
        metavar="N",
        minimum=1,
    )
    solvent: str | None = _option(
        "Use an implicit model of this solvent, such as water. Default: the gas phase.",
        metavar="NAME",
    )
    solvent_model: str | None = _option(
        "The model of the solvent: cpcm or smd. Default: cpcm.", metavar="NAME"
    )
    states: int = _option(
        "The number of excited states to compute, for a spectrum. Default: 0.",
        default=0,
        metavar="N",
        minimum=0,
    )


@dataclass(frozen=True)
class JobOptions:
    """Further keywords of `Selection.jobs` and `Selection.compute`."""

    properties: list[str] | None = _option(
        "A property to compute: energy, mu, homo, lumo, gap, alpha, zpve, H, G, qh_G, forces or "
        "nmr. zpve, H, G and qh_G add an optimization and frequencies. Repeat the option for "
        "several. Default: the first six, as far as the method gives them.",
        "-p",
        "--property",
        metavar="NAME",
    )
    cores: int | None = _option(
        "The number of cores for each calculation. Default: the number that the folder last used, "
        "or at first one.",
        metavar="N",
        minimum=1,
    )
    job_memory: str | None = _option(
        "The memory for each calculation, with a unit, such as 8GB. Default: the amount that the "
        "folder last used, or at first the program's own default.",
        metavar="SIZE",
    )
    name: str | None = _option(
        "A short name for these results, so that an expression can reach them as NAME.energy. A "
        "name that was used before brings back its options. By default the name is made from the "
        "level of theory.",
        metavar="NAME",
    )
    add_charge: int | None = _option(
        "Run the same geometries with this much more charge, in elementary charges: 1 for their "
        "cations, or -1 for their anions. Default: 0.",
        metavar="Q",
    )
    multiplicity: int | None = _option(
        "The spin multiplicity of every run, as a number such as 3. Default: each structure's own "
        "or, with --add-charge, the lowest possible.",
        metavar="N",
        minimum=1,
    )
