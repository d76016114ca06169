"""The mean of a result that is a vector, such as a spectrum, with a pointwise confidence band.

Fitting a Gaussian process to each of hundreds of components would be slow. Models are fitted to a
few components, and each component then uses the one that predicts it best.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...molecules.structures import Array
from ...quadrature.arrays import serial_blas
from ...quadrature.uncertainty.gaussian_process import GaussianProcess
from ..design import Design
from .means import mean_of

FITTED_COMPONENTS = 8
SMALLEST_VARIANCE_SHARE = 1e-3
"""The share of a model's variance that each of its kernels gets at least."""


def vector_mean(design: Design, vectors: Array, level: float) -> Array:
    """A row for each component: its mean and the two ends of its interval."""
    used = ~np.isnan(vectors[:, 0])
    to_fit = _components_to_fit(vectors[used])
    # Each component is scaled to at most 1, because the squares of a far tail would underflow.
    largest = np.abs(vectors[used]).max(axis=0)
    scales = np.where(largest > 0, largest, 1)
    vectors = vectors / scales
    rows = []
    with serial_blas():
        fits = [mean_of(design, vectors[:, component], level) for component in to_fit]
        models = _regularized([fit.fitted for fit in fits if fit.fitted])
        for column in vectors.T:
            loss = partial(_leave_one_out_loss, column[fits[0].used])
            found = mean_of(design, column, level, min(models, key=loss, default=None)).interval
            rows.append([found.mean, found.low, found.high])
    return np.array(rows) * scales[:, None]


def _components_to_fit(vectors: Array) -> Array:
    """Spread the fits over the components, in proportion to their standard deviations."""
    cumulative = np.cumsum(vectors.std(axis=0) + 1e-300)
    fractions = (np.arange(FITTED_COMPONENTS) + 0.5) / FITTED_COMPONENTS
    return np.unique(np.searchsorted(cumulative, fractions * cumulative[-1]))


def _regularized(models: list[GaussianProcess]) -> list[GaussianProcess]:
    """Give every kernel some variance, since a noise-free model gives other values a huge band."""
    regularized = []
    for model in models:
        sizes = model.nodes.likelihood.sizes
        amplitudes = model.amplitudes / (model.amplitudes @ sizes) + SMALLEST_VARIANCE_SHARE / sizes
        regularized.append(replace(models[0], amplitudes=amplitudes))
    return regularized


def _leave_one_out_loss(values: Array, model: GaussianProcess) -> float:
    """The negative log-likelihood of the leave-one-out residuals, at the scale that fits best."""
    errors, variances = model.on(values).residuals
    return float(np.log(np.nanmean(errors**2 / variances) + 1e-300) + np.nanmean(np.log(variances)))
