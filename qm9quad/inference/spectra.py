"""The mean of a result that is a vector, such as a spectrum, with a pointwise band."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..columns.names import match_property
from ..columns.resolver import Resolver
from ..errors import Caution, InputError, listing, warn
from ..molecules.structures import Array
from ..quadrature.arrays import serial_blas
from ..quadrature.uncertainty.gaussian_process import GaussianProcess
from ..quadrature.uncertainty.intervals import fewest_values
from ..results.values import Values
from ..support.constants import HARTREE_IN_EV
from ..support.units import factor, is_atomic, required_factor
from .design import Design
from .means import mean_of

MODELS = 8
"""How many components are fitted. Each takes whichever of those models predicts it best."""
LEAST_SHARE = 1e-3
STEPS_A_WIDTH, MOST_POINTS = 4, 2000
EV_NM = 1e7 / 219474.6313632 * HARTREE_IN_EV


def vector_mean(design: Design, vectors: Array, level: float) -> Array:
    """(components, 3): the mean and its band, from a row for each selected molecule."""
    vectors = np.where(np.isnan(vectors).any(axis=1, keepdims=True), np.nan, vectors)
    used = ~np.isnan(vectors[:, 0])
    if used.sum() < fewest_values(design.system):
        raise InputError(
            f"too few values: an estimate needs {fewest_values(design.system)}, and {used.sum()} "
            "molecules have a whole vector; compute more of the selected molecules, or extend"
        )
    mass = np.cumsum(vectors[used].std(axis=0) + 1e-300)
    leading = np.unique(np.searchsorted(mass, (np.arange(MODELS) + 0.5) / MODELS * mass[-1]))
    scales = np.abs(vectors[used]).max(axis=0)  # a far tail's squares would underflow
    vectors, found = vectors / np.where(scales > 0, scales, 1), []
    with serial_blas():
        fits = [mean_of(design, vectors[:, at], level) for at in leading]
        models, fitted_on = _tempered([each.fitted for each in fits if each.fitted]), fits[0].used
        for column in vectors.T:
            best = min(models, key=partial(_log_loss, column[fitted_on]), default=None)
            estimate = mean_of(design, column, level, best).estimate
            found.append([estimate.mean, estimate.low, estimate.high])
    return np.array(found) * np.where(scales > 0, scales, 1)[:, None]


def _tempered(models: list[GaussianProcess]) -> list[GaussianProcess]:
    """With some of every kernel, since a model of exact values gives others a wild band."""
    tempered = []
    for each in models:
        sizes = each.nodes.likelihood.sizes
        amplitudes = each.amplitudes / (each.amplitudes @ sizes) + LEAST_SHARE / sizes
        tempered.append(replace(models[0], amplitudes=amplitudes))
    return tempered


def _log_loss(values: Array, model: GaussianProcess) -> float:
    """The leave-one-out log loss, at the best scale."""
    errors, variances = model.on(values).residuals
    return float(np.log(np.nanmean(errors**2 / variances) + 1e-300) + np.nanmean(np.log(variances)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    energies: Array
    """In eV."""
    curve: Array
    """(energies, 3): the intensity in 1/eV, and its band."""
    width: float
    cautions: list[Caution]


def states_in(values: Values) -> list[str]:
    """The numbers k for which there are the columns ek and fk."""
    found = (re.fullmatch(r"[eE](\d+)", name) for name in values.columns)
    numbers = {each[1] for each in found if each and match_property(f"f{each[1]}", values.columns)}
    return sorted(numbers, key=int)


def spectrum_from(
    design: Design, values: Values, width: float, grid: Array | None, level: float
) -> Spectrum:
    if not 0 < width < np.inf:
        raise InputError(f"width is {width}; give a Gaussian's sigma in eV, above 0")
    if not (states := states_in(values)):
        raise InputError(
            "the results hold no excitations; compute them with --states N, or give a table with "
            "the columns e1 (eV), f1, e2 (eV), f2 and so on"
        )
    cautions: list[Caution] = []
    resolver = Resolver(design.molecules, values)
    energies = np.column_stack([_in_ev(resolver, f"e{state}", cautions) for state in states])
    strengths = np.column_stack([resolver.result(f"f{state}").values for state in states])
    known = ~np.isnan(energies + strengths)
    complete = known.all(axis=1)
    if lacking := tuple(design.molecules.ids_at(np.flatnonzero(~complete))):
        message = f"{len(lacking):,} molecule(s) lack some states, and count as missing"
        cautions.append(Caution("missing", message, lacking))
    if not complete.any():
        raise InputError("no molecule has all of the states; compute them again with --states N")
    if grid is None:
        ends = energies[known].min() - 4 * width, energies[known].max() + 4 * width
        step = max(width / STEPS_A_WIDTH, (ends[1] - ends[0]) / MOST_POINTS)
        if step > width:
            raise InputError(
                f"a width of {width:g} eV is too narrow to draw: the lines would fall between the "
                f"{MOST_POINTS:,} points of the curve. Give a width of at least {2 * step:.2g} eV"
            )
        grid = step * np.arange(np.floor(max(ends[0], 0) / step), np.ceil(ends[1] / step) + 1)
    if grid.ndim != 1 or not len(grid) or not np.isfinite(grid).all():
        raise InputError("grid must be a list of energies in eV")
    curves = sum(
        f[:, None]
        * np.exp(-0.5 * ((grid - e[:, None]) / width) ** 2)
        / (width * np.sqrt(2 * np.pi))
        for e, f in zip(energies.T, strengths.T, strict=True)
    )
    curve = vector_mean(design, np.asarray(curves), level)
    if (strengths[known] >= 0).all():  # a negative weight can take a far tail below zero
        curve[:, 1] = np.minimum(np.maximum(curve[:, 1], 0), curve[:, 0])
    top = energies[complete].max(axis=1).min()
    cautions.append(
        Caution(
            "few_states",
            f"above {top:.2f} eV the spectrum lacks any states beyond the {len(states)} that were "
            "computed",
        )
    )
    for caution in dict.fromkeys(cautions):
        warn(caution.message)
    return Spectrum(grid, curve, width, list(dict.fromkeys(cautions)))


def _in_ev(resolver: Resolver, name: str, cautions: list[Caution]) -> Array:
    """One state's excitation energies in eV, from energies or wavelengths."""
    found = resolver.result(name)
    column, unit = found.values, found.unit
    if not unit:
        message = (
            "the excitation energies have no unit, and are taken as eV; state it as in 'e1 (eV)'"
        )
        cautions.append(Caution("assumed_unit", message))
    to_nanometres = None if is_atomic(unit) else factor(unit, "nm")
    if to_nanometres is None:
        return column * required_factor(name, unit or "eV", "eV")
    if impossible := tuple(resolver.molecules.ids_at(np.flatnonzero(column <= 0))):
        message = (
            f"{found.name} is no positive wavelength for {listing(impossible)}, and counts as "
            "missing; a zero often stands for a failed run"
        )
        cautions.append(Caution("missing", message, impossible))
    return EV_NM / (to_nanometres * np.where(column > 0, column, np.nan))
