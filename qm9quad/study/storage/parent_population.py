"""Storing what the overall intervals need: the size before `--sample`, and the frames."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from ...inference.design import Frames, ParentPopulation
from ...molecules.store import TIMELINE_ARRAYS, read_timeline, timeline_facts
from ...molecules.structures import Array

if TYPE_CHECKING:
    import h5py

FRAME_ARRAYS = ("rows", "masses", "points")


def parent_contents(parent: ParentPopulation) -> tuple[dict[str, Array], dict[str, object]]:
    """The arrays by their paths, and the value of the attribute `parent`."""
    if (frames := parent.frames) is None:
        return {}, {"sampled_from": parent.sampled_from}
    arrays = {f"frames/{name}": getattr(frames, name) for name in FRAME_ARRAYS}
    arrays |= {f"frames/timeline/{x}": getattr(frames.timeline, x) for x in TIMELINE_ARRAYS}
    return arrays, {"sampled_from": parent.sampled_from} | timeline_facts(frames.timeline)


def read_parent(file: h5py.File) -> ParentPopulation | None:
    if "parent" not in file.attrs:
        return None
    facts, frames = json.loads(file.attrs["parent"]), None
    if "frames" in file:
        arrays = {name: file[f"frames/{name}"][:] for name in FRAME_ARRAYS}
        frames = Frames(timeline=read_timeline(file["frames"], facts), **arrays)
    return ParentPopulation(frames, facts["sampled_from"])
