"""Compiled sums of a tabulated response over each molecule's pairs and triples.

The loops release the GIL, so blocks of molecules run side by side in threads.
"""

import math

import numpy as np

from ...molecules.geometry import compiled, distance, inlined, most_atoms
from ...molecules.structures import Array
from .simd import add_combination
from .terms import EXP, INVERSE_SQUARE, LANES, SMOOTH_CUTOFF

BATCH = 256
"""About how many pairs are collected before they are processed."""


@inlined
def _pair_block(a: int, b: int, channels: int) -> int:
    """The place of an unordered pair of elements in DScribe's output."""
    low, high = min(a, b), max(a, b)
    return high + low * channels - low * (low + 1) // 2


@inlined
def _add_interpolated(sums: Array, block: int, table: Array, place: float, weight: float) -> None:
    """Add to a block the table's row at a fractional place, by cubic Lagrange interpolation."""
    knots, rank = table.shape
    weight = weight if -1.0 <= place <= knots else 0.0
    place = min(max(place, -1.0), knots)
    first = min(max(int(place) - 1, 0), knots - 4)
    t = place - first
    a = -weight * (t - 1) * (t - 2) * (t - 3) / 6
    b = weight * t * (t - 2) * (t - 3) / 2
    c = -weight * t * (t - 1) * (t - 3) / 2
    d = weight * t * (t - 1) * (t - 2) / 6
    for k in range(0, rank, LANES):
        add_combination(sums, block * rank + k, table, first * rank + k, rank, (a, b, c, d))


@compiled
def sum_pairs(
    positions: Array,
    channel: Array,
    offsets: Array,
    channels: int,
    table: Array,
    start: float,
    step: float,
    inverse: bool,
    weighting: int,
    scale: float,
    cutoff: float,
) -> Array:
    """The two-body term of each molecule, shaped (molecules, blocks, rank).

    Row k of `table` is the response at `start + k step`, of the distance or its `inverse`. Pairs
    that are further apart than `cutoff` are left out.
    """
    out = np.zeros((len(offsets) - 1, channels * (channels + 1) // 2, table.shape[1]))
    size = BATCH + most_atoms(offsets)
    lengths, weights, blocks = np.empty(size), np.ones(size), np.empty(size, np.int64)
    count = 0
    for molecule in range(len(offsets) - 1):
        first_block = molecule * out.shape[1]
        for i in range(offsets[molecule], offsets[molecule + 1]):
            for j in range(offsets[molecule], i):
                lengths[count] = distance(positions, i, j)
                blocks[count] = first_block + _pair_block(channel[i], channel[j], channels)
                count += lengths[count] <= cutoff
            if count < BATCH and i < offsets[-1] - 1:
                continue
            # Short, separate passes let the processor overlap the work on many pairs.
            if weighting == EXP:
                for k in range(count):
                    weights[k] = math.exp(-scale * lengths[k])
            elif weighting == INVERSE_SQUARE:
                for k in range(count):
                    weights[k] = 1 / lengths[k] ** 2
            for k in range(count):
                lengths[k] = ((1 / lengths[k] if inverse else lengths[k]) - start) / step
            for k in range(count):
                _add_interpolated(out, blocks[k], table, lengths[k], weights[k])
            count = 0
    return out


@compiled
def sum_triples(
    positions: Array,
    channel: Array,
    offsets: Array,
    channels: int,
    table: Array,
    start: float,
    step: float,
    degrees: bool,
    weighting: int,
    scale: float,
    cutoff: float,
) -> Array:
    """The three-body term of each molecule, shaped (molecules, blocks, rank).

    Row k of `table` is the response at `start + k step`, of the angle in `degrees` or its cosine.
    """
    pairs = channels * (channels + 1) // 2
    out = np.zeros((len(offsets) - 1, channels * pairs, table.shape[1]))
    most = most_atoms(offsets)
    near, leg, damping = np.empty(most, np.int64), np.empty(most), np.ones(most)
    for molecule in range(len(offsets) - 1):
        first_block = molecule * out.shape[1]
        for apex in range(offsets[molecule], offsets[molecule + 1]):
            count = 0
            for i in range(offsets[molecule], offsets[molecule + 1]):
                r = distance(positions, i, apex)
                if i != apex and r <= cutoff:
                    near[count], leg[count] = i, r
                    if weighting == SMOOTH_CUTOFF:
                        damping[count] = 1 + 2 * (r / cutoff) ** 3 - 3 * (r / cutoff) ** 2
                    count += 1
            for a in range(count):
                for b in range(a):
                    base = distance(positions, near[a], near[b])
                    weight = damping[a] * damping[b]
                    if weighting == EXP:
                        perimeter = leg[a] + leg[b] + base
                        if perimeter > 2 * cutoff:
                            continue
                        weight = math.exp(-scale * perimeter)
                    cosine = (leg[a] ** 2 + leg[b] ** 2 - base**2) / (2 * leg[a] * leg[b])
                    cosine = min(max(cosine, -1.0), 1.0)
                    value = math.degrees(math.acos(cosine)) if degrees else cosine
                    ends = _pair_block(channel[near[a]], channel[near[b]], channels)
                    block = first_block + channel[apex] * pairs + ends
                    _add_interpolated(out, block, table, (value - start) / step, weight)
    return out


@compiled
def projected(rows: Array, axes: Array) -> Array:
    """The product `rows @ axes`, skipping zeros, and summing every row in the same order.

    On some processors BLAS rounds a row differently depending on its place in the matrix. A
    structure's features would then depend on the block in which they were computed.
    """
    out = np.zeros((len(rows), axes.shape[1]), np.float32)
    nonzero = np.empty(rows.shape[1] + 1, np.int64)
    for row in range(len(rows)):
        x, total, count = rows[row], out[row], 0
        for k in range(len(x)):
            nonzero[count] = k
            count += x[k] != 0
        for k in range(0, count - 3, 4):
            a, b, c, d = x[nonzero[k]], x[nonzero[k + 1]], x[nonzero[k + 2]], x[nonzero[k + 3]]
            p, q = axes[nonzero[k]], axes[nonzero[k + 1]]
            r, s = axes[nonzero[k + 2]], axes[nonzero[k + 3]]
            for j in range(len(total)):
                total[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
        for k in range(count - count % 4, count):
            a, p = x[nonzero[k]], axes[nonzero[k]]
            for j in range(len(total)):
                total[j] += a * p[j]
    return out
