"""Compiled sums of a tabulated response over each molecule's pairs and triples.

The loops release the GIL, so blocks of molecules run side by side in threads.
"""

import math

import numpy as np

from ...molecules.geometry import compiled, distance, helper, inlined, most_atoms
from ...molecules.structures import Array
from ...quadrature.exponential import exponential
from ..simd import DOUBLES, address, multiply_add, store, zeros
from .terms import EXP, INVERSE_SQUARE, SMOOTH_CUTOFF

BATCH = 256
"""About how many pairs are collected before they are processed."""


@inlined
def _pair_block(a: int, b: int, channels: int) -> int:
    """The place of an unordered pair of elements in DScribe's output."""
    low, high = min(a, b), max(a, b)
    return high + low * channels - low * (low + 1) // 2


@helper
def _add_responses(
    sums: Array, table: Array, blocks: Array, places: Array, weights: Array, count: np.int64
) -> None:
    """Add to each of `count` blocks the table's row at a fractional place, times a weight.

    The row is found by cubic Lagrange interpolation. Two short, separate passes let the processor
    overlap the work on many entries.
    """
    knots, rank = table.shape
    first_knots, factors = np.empty(count, np.int32), np.empty((4, count))
    for i in range(count):
        weight = weights[i] if (places[i] >= -1.0) & (places[i] <= knots) else 0.0
        place = min(max(places[i], -1.0), knots)
        first = min(max(np.floor(place) - 1, 0.0), knots - 4.0)
        first_knots[i], t = first, place - first
        factors[0, i] = -weight * (t - 1) * (t - 2) * (t - 3) / 6
        factors[1, i] = weight * t * (t - 2) * (t - 3) / 2
        factors[2, i] = -weight * t * (t - 1) * (t - 3) / 2
        factors[3, i] = weight * t * (t - 1) * (t - 2) / 6
    for i in range(count):
        four = factors[0, i], factors[1, i], factors[2, i], factors[3, i]
        at, start = blocks[i] * rank, first_knots[i] * rank
        for k in range(0, rank, DOUBLES):
            total, target = zeros(sums), address(sums, at + k)
            for knot in range(4):
                total = multiply_add(four[knot], address(table, start + knot * rank + k), total)
            store(target, multiply_add(1.0, target, total))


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
    block_of = np.empty((channels, channels), np.int64)
    for a in range(channels):
        for b in range(channels):
            block_of[a, b] = _pair_block(a, b, channels)
    pending = np.uint64(0)  # Unsigned indices save Numba's test for negative ones.
    for molecule in range(len(offsets) - 1):
        first_block = molecule * out.shape[1]
        for i in range(offsets[molecule], offsets[molecule + 1]):
            x, y, z, own_channel = positions[i, 0], positions[i, 1], positions[i, 2], channel[i]
            for j in range(np.uint64(offsets[molecule]), np.uint64(i)):
                square = (x - positions[j, 0]) ** 2 + (y - positions[j, 1]) ** 2
                square += (z - positions[j, 2]) ** 2
                if square <= cutoff**2:
                    lengths[pending] = square
                    blocks[pending] = first_block + block_of[own_channel, channel[j]]
                    pending += np.uint64(1)
            if pending < BATCH and i < offsets[-1] - 1:
                continue
            count, pending = np.int64(pending), np.uint64(0)
            for k in range(count):
                lengths[k] = math.sqrt(lengths[k])
            if weighting == EXP:
                for k in range(count):
                    weights[k] = exponential(-scale * lengths[k])
            elif weighting == INVERSE_SQUARE:
                for k in range(count):
                    weights[k] = 1 / lengths[k] ** 2
            for k in range(count):
                lengths[k] = ((1 / lengths[k] if inverse else lengths[k]) - start) / step
            _add_responses(out, table, blocks, lengths, weights, count)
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
    places, weights, blocks = np.empty(most), np.empty(most), np.empty(most, np.int64)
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
                triples = np.int64(0)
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
                    blocks[triples] = first_block + channel[apex] * pairs + ends
                    places[triples], weights[triples] = (value - start) / step, weight
                    triples += 1
                _add_responses(out, table, blocks, places, weights, triples)
    return out
