"""Find the excitations among the results: energies e1, e2 ... with strengths f1 ... or r1 ..."""

import re
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from ..constants import EV_TIMES_NM, ROTATORY_ATOMIC_UNIT_IN_CGS
from ..errors import Caution, InputError, listing
from ..expressions.names import match_property
from ..expressions.resolver import Resolver
from ..expressions.sources import Column
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..results.values import Values
from ..units import factor, is_atomic, required_factor

OSCILLATOR, ROTATORY = "f", "r"
"""The letters that begin the names of the two kinds of strength."""

LEAST_IN_EV, MOST_IN_EV = 1.0, 30.0
"""Valence excitations without a unit can only be in eV if they lie in this range: they are below it
in hartree, and above it in nm, kcal/mol, kJ/mol and cm-1."""
MOST_IN_ATOMIC_UNITS = 5.0
"""Larger rotatory strengths without a unit are in the usual one. A helicene has a few a.u."""
USUAL_ROTATORY_UNIT = 1e-40
"""In esu^2 cm^2, the cgs unit. Programs and papers give rotatory strengths in this multiple."""

# Such as "1e-40 cgs", "10^-40 esu^2 cm^2", "10**-40 erg-esu-cm/Gauss" and ORCA's "1e40*cgs", once
# all but their letters and digits have been removed.
CGS_UNIT = re.compile(
    r"(?:x?(?:1e|10|e)(?P<exponent>[34]\d))?(?:cgs|esu2cm2|(?:erg|esu|cm){3}g(?:auss)?)"
)


@dataclass(frozen=True, eq=False)
class Excitations:
    """The arrays have a row for each selected molecule, all NaN if it lacks any of the states."""

    states: list[str]
    """The number of each column's state."""
    energies: Array
    """In eV."""
    strengths: Array
    """Oscillator strengths, or rotatory strengths in 1e-40 cgs units."""
    cautions: list[Caution]


def states_in(values: Values, strength: str = OSCILLATOR) -> list[str]:
    """The numbers of the states that have both an energy and this kind of strength."""
    return [
        state
        for state in _states_with_an_energy(values)
        if match_property(f"{strength}{state}", values.columns)
    ]


def _states_with_an_energy(values: Values) -> list[str]:
    found = (re.fullmatch(r"[eE](\d+)", name) for name in values.columns)
    return sorted({match[1] for match in found if match}, key=int)


def read_excitations(molecules: Molecules, values: Values, strength: str) -> Excitations:
    """Collect the excitations of the selected molecules, in the units that spectra use."""
    states = states_in(values, strength)
    if not states and strength == ROTATORY:
        raise InputError(
            "the results hold no rotatory strengths, which --ecd needs; they are read from ORCA "
            "and Gaussian outputs, or from a table with the columns e1 (eV), r1 (1e-40 cgs), "
            "e2 (eV), r2 (1e-40 cgs) and so on"
        )
    if not states:
        remedy = "; for their circular dichroism, add --ecd" if states_in(values, ROTATORY) else ""
        raise InputError(
            "the results hold no excitations with oscillator strengths; compute them with --states "
            f"N, or give a table with the columns e1 (eV), f1, e2 (eV), f2 and so on{remedy}"
        )
    cautions = []
    # Some tables call the energy of the ground state e0.
    if unpaired := [k for k in _states_with_an_energy(values) if k not in states and int(k)]:
        names = listing([f"{strength}{state}" for state in unpaired])
        message = f"the results lack {names}, so the spectrum leaves out those states"
        cautions.append(Caution("few_states", message))

    resolver = Resolver(molecules, values)
    energies = np.column_stack([_in_ev(resolver.result(f"e{state}")) for state in states])
    columns = [resolver.result(f"{strength}{state}") for state in states]
    if strength == ROTATORY:
        strengths = _in_usual_rotatory_unit(columns)
    else:
        strengths = np.column_stack([column.values for column in columns])

    incomplete = np.isnan(energies + strengths).any(axis=1)
    if incomplete.all():
        raise InputError("no molecule has all of the states; compute them again with --states N")
    if lacking := tuple(molecules.ids_at(np.flatnonzero(incomplete))):
        message = (
            f"{listing(lacking)} lack some states or have one whose energy is not positive, and "
            "count as missing"
        )
        cautions.append(Caution("missing", message, lacking))
    energies[incomplete] = strengths[incomplete] = np.nan
    return Excitations(states, energies, strengths, cautions)


def _in_ev(column: Column) -> Array:
    """One state's excitation energies in eV, from energies or wavelengths. A zero is missing."""
    positive = np.where(column.values > 0, column.values, np.nan)
    known = positive[~np.isnan(positive)]
    if not column.unit and len(known) and not LEAST_IN_EV < np.median(known) < MOST_IN_EV:
        raise InputError(
            f"{column.name} has no unit, and is about {np.median(known):.3g}; state it in the "
            f"heading, as in '{column.name} (nm)' or '{column.name} (Ha)'"
        )
    to_nanometres = None if is_atomic(column.unit) else factor(column.unit, "nm")
    if to_nanometres is None:
        return positive * required_factor(column.name, column.unit or "eV", "eV")
    return EV_TIMES_NM / (to_nanometres * positive)


def _in_usual_rotatory_unit(columns: list[Column]) -> Array:
    """The rotatory strengths in 1e-40 cgs units, with a column for each state."""
    strengths = np.column_stack([column.values for column in columns])
    # "cgs" is written both for the unit itself and for its usual multiple. Sizes tell them apart.
    largest = np.nanmax(np.abs(strengths), initial=0)
    is_plain_cgs = largest < 1e-30
    any_atomic = any(is_atomic(column.unit) for column in columns)
    sizes = []
    for column in columns:
        cgs = CGS_UNIT.fullmatch(re.sub(r"[^a-z0-9]", "", normalize("NFKC", column.unit).lower()))
        # The heading "r2 (a.u.)" is read as QM9's spatial extent r2, which is in bohr^2.
        if is_atomic(column.unit) or (any_atomic and column.unit == "bohr^2"):
            sizes.append(ROTATORY_ATOMIC_UNIT_IN_CGS)
        elif cgs and cgs["exponent"]:
            sizes.append(10.0 ** -int(cgs["exponent"]))
        elif cgs or (not column.unit and (is_plain_cgs or largest > MOST_IN_ATOMIC_UNITS)):
            sizes.append(1.0 if is_plain_cgs else USUAL_ROTATORY_UNIT)
        else:
            raise InputError(
                f"{column.name} is in {column.unit or 'no stated unit'}, which is no known unit of "
                f"a rotatory strength; give it as '{column.name} (1e-40 cgs)' or "
                f"'{column.name} (a.u.)'"
            )
    return strengths * (np.array(sizes) / USUAL_ROTATORY_UNIT)
