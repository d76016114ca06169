"""Mean absorption and circular dichroism spectra, from the excitations of the selected molecules.

Excitation k, at the energy E_k, is broadened by a Gaussian g in energy, whose area is 1:

    oscillator strength per eV    S(E) = sum of f_k g(E - E_k)
    cross section                 sigma(E) = pi e^2 hbar / (2 eps_0 m_e c) S(E)
    molar absorptivity            eps(E) = N_A sigma(E) / ln 10
    circular dichroism            delta sigma(E) = 16 pi^2 / (3 hbar c) sum of E_k R_k g(E - E_k)

The last line is in cgs units, and delta eps follows from it as eps does from sigma. The choice of
axis only relabels the points: an intensity at a photon energy is the same on every axis.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import constants

from ..constants import EV_TIMES_NM
from ..errors import Caution, InputError, listing
from ..molecules.structures import Array
from .excitations import OSCILLATOR, ROTATORY, USUAL_ROTATORY_UNIT, Excitations, read_excitations
from .fit import Fit
from .part import fit_for_vectors

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

POINTS_PER_WIDTH, MOST_POINTS = 4, 2000
MARGIN_IN_WIDTHS = 4

CROSS_SECTION_PER_STRENGTH = (
    1e4 * constants.h * constants.e / (4 * constants.epsilon_0 * constants.m_e * constants.c)
)
"""The area of a line with an oscillator strength of 1, in cm^2 eV: about 1.098e-16."""
CROSS_SECTION_PER_ROTATORY_STRENGTH = (
    16 * math.pi**2 / (3 * (1e7 * constants.hbar) * (100 * constants.c)) * USUAL_ROTATORY_UNIT
)
"""In cm^2, for a rotatory strength of 1e-40 cgs units."""
ABSORPTIVITY_PER_CROSS_SECTION = constants.N_A / (1000 * math.log(10))
"""From cm^2 to L/(mol cm)."""

AXES = {"eV": "energy", "nm": "wavelength", "cm-1": "wavenumber"}
"""For each unit of the horizontal axis, the name of its column."""


class Intensity(NamedTuple):
    """A quantity for the vertical axis."""

    unit: str
    per_cross_section: float
    """Its value where the cross section is 1 cm^2."""


INTENSITIES = {
    "oscillator-strength": Intensity("1/eV", 1 / CROSS_SECTION_PER_STRENGTH),
    "cross-section": Intensity("cm^2", 1.0),
    "absorptivity": Intensity("L/(mol cm)", ABSORPTIVITY_PER_CROSS_SECTION),
}


@dataclass(frozen=True, kw_only=True)
class SpectrumRequest:
    """The options of `Selection.spectrum`, which documents them."""

    width: float = 0.1
    grid: ArrayLike | None = None
    axis: str = "eV"
    intensity: str | None = None
    ecd: bool = False
    by_state: bool = False
    log: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.width, Real) or not 0 < self.width < np.inf:
            raise InputError(f"width is {self.width!r}; give a Gaussian's sigma in eV, above 0")
        if self.axis not in AXES:
            raise InputError(f"--axis is {self.axis!r}; choose from {listing(list(AXES))}")
        if self.quantity not in INTENSITIES:
            choices = listing(list(INTENSITIES))
            raise InputError(f"--intensity is {self.intensity!r}; choose from {choices}")
        if self.ecd and self.quantity == "oscillator-strength":
            raise InputError(
                "circular dichroism has no oscillator strength; with --ecd, choose --intensity "
                "absorptivity or cross-section"
            )
        if self.ecd and self.log:
            raise InputError(
                "circular dichroism has both signs, so it has no logarithm; leave out --log"
            )

    @property
    def quantity(self) -> str:
        """The key in `INTENSITIES`."""
        if self.intensity is not None:
            return self.intensity
        return "absorptivity" if self.ecd else "oscillator-strength"


def to_axis(energies: Array, axis: str) -> Array:
    """Convert photon energies in eV to the unit `axis`."""
    if axis == "nm":
        return EV_TIMES_NM / energies
    return energies * (1e7 / EV_TIMES_NM) if axis == "cm-1" else energies


def from_axis(points: Array, axis: str) -> Array:
    """Convert from the unit `axis` to photon energies in eV."""
    if axis == "nm":
        return EV_TIMES_NM / points
    return points * (EV_TIMES_NM / 1e7) if axis == "cm-1" else points


def spectrum_table(fit: Fit, request: SpectrumRequest, level: float) -> pd.DataFrame:
    """Estimate the mean spectrum, as the table that `Selection.spectrum` returns."""
    import pandas as pd

    strength = ROTATORY if request.ecd else OSCILLATOR
    lines = read_excitations(fit.design.molecules, fit.values, strength)
    fit = fit_for_vectors(fit, lines.energies)
    if request.width > (typical := np.nanmedian(lines.energies)) / 2:
        raise InputError(
            f"--width is in eV on every axis, and {request.width:g} would spread a line at "
            f"{typical:.2g} eV below zero energy; 0.1 to 0.3 is usual"
        )
    points = _default_grid(lines, request) if request.grid is None else _given_grid(request)
    energies = from_axis(points, request.axis)
    curves = np.zeros((len(lines.energies), len(points)))
    by_state = {}
    for state, number in enumerate(lines.states):
        of_state = _state_curves(lines, state, energies, request)
        curves += of_state
        if request.by_state:
            by_state[f"state_{number}"] = fit.vector_estimate(of_state)

    # Where no line reaches, all values are 0, which would be taken for a condition's share.
    is_reached = np.nanmax(np.abs(curves), axis=0) > 0
    # A negative weight can take a far tail below zero, where no true curve is.
    floor = 0 if not request.ecd and np.nanmin(lines.strengths) >= 0 else -np.inf
    columns = {AXES[request.axis]: points}
    for name, column in fit.vector_mean(curves, level).items():
        columns["intensity" if name == "mean" else name] = np.maximum(column * is_reached, floor)

    cautions = [*fit.cautions, *lines.cautions, _higher_states_caution(lines, request.axis)]
    table = pd.DataFrame(columns | by_state)
    table.attrs = {
        "cautions": [asdict(caution) for caution in cautions],
        "level_of_theory": fit.values.label,
        "population": fit.design.size,
        "sampled_from": fit.design.parent and fit.design.parent.sampled_from,
        "axis": request.axis,
        "intensity": request.quantity,
        "unit": INTENSITIES[request.quantity].unit,
        "ecd": request.ecd,
        "log": request.log,
    }
    if ensemble := fit.ensemble(level):
        table.attrs["ensemble"] = ensemble.to_json(with_conformers=False)
    return table


def _state_curves(
    lines: Excitations, state: int, energies: Array, request: SpectrumRequest
) -> Array:
    """One state's broadened line at these photon energies, with a row for each molecule."""
    centres, strengths = lines.energies[:, state, None], lines.strengths[:, state, None]
    if request.ecd:
        areas = CROSS_SECTION_PER_ROTATORY_STRENGTH * centres * strengths
    else:
        areas = CROSS_SECTION_PER_STRENGTH * strengths
    areas = areas * INTENSITIES[request.quantity].per_cross_section
    heights = areas / (request.width * math.sqrt(2 * math.pi))
    return heights * np.exp(-0.5 * ((energies - centres) / request.width) ** 2)


def _default_grid(lines: Excitations, request: SpectrumRequest) -> Array:
    """Ascending points that span all lines, evenly spaced in energy."""
    width, lowest = request.width, np.nanmin(lines.energies)
    first = lowest - MARGIN_IN_WIDTHS * width
    last = np.nanmax(lines.energies) + MARGIN_IN_WIDTHS * width
    step = max(width / POINTS_PER_WIDTH, (last - first) / MOST_POINTS)
    if step > width:
        raise InputError(
            f"a width of {width:g} eV is too narrow to draw: the lines would fall between the "
            f"{MOST_POINTS:,} points of the curve. Give a width of at least {2 * step:.2g} eV"
        )
    energies = step * np.arange(np.floor(max(first, 0) / step), np.ceil(last / step) + 1)
    if request.axis == "nm":  # Energies near zero would stretch the axis without bound.
        energies = energies[energies >= lowest / 2][::-1]
    return to_axis(energies, request.axis)


def _given_grid(request: SpectrumRequest) -> Array:
    message = f"grid must be a list of numbers in {request.axis}"
    try:
        points = np.array(request.grid, float)
    except (TypeError, ValueError):
        raise InputError(message) from None
    if points.ndim != 1 or not len(points) or not np.isfinite(points).all():
        raise InputError(message)
    if request.axis == "nm" and points.min() <= 0:
        raise InputError(f"{message}, each above 0")
    return points


def format_point(point: float, axis: str) -> str:
    """A position on the axis with its unit, to about 0.01 eV."""
    digits = 2 if axis == "eV" or point < 100 else 0
    return f"{point:,.{digits}f} {axis}"


def _higher_states_caution(lines: Excitations, axis: str) -> Caution:
    """States that were not computed may lie just above a molecule's highest computed state."""
    limit = to_axis(np.nanmin(lines.energies.max(axis=1)), axis)
    side = "below" if axis == "nm" else "above"
    return Caution(
        "few_states",
        f"{side} {format_point(float(limit), axis)} the spectrum lacks any states beyond the "
        f"{len(lines.states)} that were computed",
    )
