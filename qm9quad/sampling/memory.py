"""Estimating the memory that a selection needs, before any descriptor is computed."""

from dataclasses import replace

import numpy as np

from ..descriptors.features import FIT_SAMPLE, TILE
from ..descriptors.views.base import Block, View
from ..errors import InputError
from ..molecules.structures import in_memory
from ..quadrature.finite import BLOCK
from ..runtime.resources import Resources, granted_memory

LIBRARIES = 300e6
"""The bytes that Python and the imported packages take."""
LARGEST_MAPPED = 400e6
"""The most bytes of descriptors that are cached on disk and memory-mapped."""


def within_memory(
    resources: Resources, whole: Block, views: list[View], n: int
) -> tuple[Resources, int]:
    """Reduce the workers to as many as fit, and return the bytes left for mapped descriptors."""
    one = whole.take(np.arange(1))
    widths = [(view.fitted(one)(one)[0].shape[1], view) for view in views]
    raw = max(each for each, _ in widths)
    width = sum(min(view.components or each, each) + len(view.covariates) for each, view in widths)
    size, pool = len(whole), min(max(2 * n, 4096), len(whole))
    held = LIBRARIES + 100 * size + 30 * in_memory(whole.structures.numbers)
    fitting = 12 * min(FIT_SAMPLE, size) * raw
    choosing = 28 * n**2 + 8 * pool * (3 * width + 2 * n)
    shared = held + max(fitting, choosing)
    per_worker = 24 * TILE * raw + BLOCK * (20 * width + 16 * 2048) + 16 * 2048 * width
    limit = min(resources.memory or np.inf, granted_memory())
    if shared + per_worker > limit:
        raise InputError(
            f"this selection needs about {(shared + per_worker) / 1e9:.2f} GB of memory, and "
            f"{limit / 1e9:.2f} GB is allowed; raise --memory or the job's own limit, or lower n"
        )
    workers = min(resources.workers, int((limit - shared) // per_worker))
    spare = min(limit - shared - workers * per_worker, LARGEST_MAPPED)
    return replace(resources, workers=workers), int(spare)
