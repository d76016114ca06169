"""When a name that a user typed means a property: exact spelling, letter case and aliases."""

import re
from collections.abc import Callable, Collection

import numpy as np

from ..errors import InputError, listing

PROXY, DATASET = "proxy", "dataset"
"""The prefixes of `proxy.gap` and `dataset.gap`. Any other is the name of a level's results."""
FORCES, FORCE_UNIT = "forces", "eV/A"
FROM_FORCES: dict[str, Callable[[np.ndarray], float]] = {"mean_force": np.mean, "max_force": np.max}
"""Numbers for a whole structure that follow from the lengths of the forces on its atoms."""

ALIASES = {
    "polarizability": "alpha",
    "polarisability": "alpha",
    "isotropic_polarizability": "alpha",
    "dipole": "mu",
    "dipole_moment": "mu",
    **dict.fromkeys(("g(t)", "g(t)_spc", "gtot", "gibbs_free_energy"), "g"),
    **dict.fromkeys(("qh-g(t)", "qh-g(t)_spc", "qh_gibbs_free_energy"), "qh_g"),
    "zpe": "zpve",
}

METHOD_NAME = re.compile(
    r"""
    lyp | pbe | pw9 | b97 | bp86 | tpss | hse0? | r2scan | m0[568] | mn1[25] | svwn | pbeh
    | mp[234] | ccsd | cisd | casscf | caspt | nevpt | g0w0 | xtb | gfn | dft
    | def2 | [36]-?[23]11?\+*g | cc-?p[vw] | sto-?\dg | [dtq]zv?p
    | gaussian | psi4 | pyscf | nwchem | q-?chem | turbomole | vasp | cp2k | espresso | mopac
    | mmff | gaff | aimnet | experiment
    | (?<![a-z]) (r?o?u?hf | hartree.fock | scan | lda | gga | gw | cc[23] | adc | pm[367] | am1
                  | g[234] | cbs | orca | uff | emt | mace | ani | uma | expt?) (?![a-z])
    """,
    re.IGNORECASE | re.VERBOSE,
)
"""Matches part of the name of a common method, basis set or program."""


def match_property(wanted: str, names: Collection[str]) -> str | None:
    """The one of `names` that `wanted` means, or None.

    The exact name comes first, then one that differs only in letter case, then an alias. Two
    equally good matches are an error.
    """
    if wanted in names:
        return wanted
    for normalize in (str.lower, without_alias):
        matches = [name for name in names if normalize(name) == normalize(wanted)]
        if len(matches) > 1:
            raise InputError(f"{wanted!r} could mean {' or '.join(matches)}; type it exactly")
        if matches:
            return matches[0]
    return None


def without_alias(name: str) -> str:
    """The name in lower case, or the one that it is an alias of."""
    return ALIASES.get(name.lower(), name.lower())


def find_property(wanted: str, names: Collection[str], where: str) -> str:
    """Like `match_property`, but no match is an error that says `where` the name was looked for."""
    name = match_property(wanted, names)
    if name is None:
        choice = f"choose from {listing(names, 30)}" if names else "there are none"
        raise InputError(f"no property {wanted!r} in {where}; {choice}")
    return name
