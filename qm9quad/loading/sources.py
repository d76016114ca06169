"""Making one data set of several, with the text column `source` to tell them apart."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.store import concatenated
from ..molecules.structures import Graphs, Texts
from ..molecules.timeline import Timeline

SOURCE = "source"


def source_names(paths: Sequence[Path], frames: Sequence[str]) -> list[str]:
    """The shortest kind of name that tells the data sets apart. `frames` are their slices."""
    stems = [_stem(path.absolute()) for path in paths]
    folders = [path.absolute().parent.name for path in paths]
    for names in (
        stems,
        [path.name for path in paths],
        folders,
        [f"{folder}_{stem}" for folder, stem in zip(folders, stems, strict=True)],
        [stem + each for stem, each in zip(stems, frames, strict=True)],
    ):
        if len(set(names)) == len(names):
            return names
    raise InputError("two of the data sets have the same name; give each once, or rename one")


def _stem(path: Path) -> str:
    """The name without its suffix and that of its compression."""
    return Path(path.stem).stem if path.suffix in (".gz", ".bz2", ".xz") else path.stem


def combined(parts: Mapping[str, Molecules]) -> Molecules:
    """The data sets end to end. If two share an id, all ids start with their source's name."""
    ids = [each for part in parts.values() for each in part.ids]
    are_distinct = len(set(ids)) == len(ids)
    any_embedded = any("geometry" in part.texts for part in parts.values())
    marked = []
    for name, part in parts.items():
        own_ids = part.ids if are_distinct else [f"{name}_{each}" for each in part.ids]
        texts = {"id": Texts.of(own_ids), "smiles": part.texts["smiles"]}
        if isinstance(part.structures, Graphs):
            texts["drawing"] = part.texts["drawing"]
        if any_embedded:
            texts["geometry"] = Texts.of(part.geometries)
        categories = {"own_source" if x == SOURCE else x: y for x, y in part.categories.items()}
        origins = np.zeros((len(part), 2), np.uint8) if part.origins is None else part.origins
        categories[SOURCE] = Texts.of([name] * len(part))
        marked.append(
            replace(part, texts=texts, categories=categories, origins=origins, timeline=None)
        )
    if len({part.solute_sizes is None for part in marked}) > 1:
        raise InputError("only some of the data sets are clusters; cut all with --atoms, or none")
    kinds = " and ".join(dict.fromkeys(part.id_source or "the data set" for part in marked))
    return replace(
        concatenated(marked),
        id_source=kinds if are_distinct else f"the sources' names and {kinds}",
        timeline=_joint_timeline(parts),
    )


def _joint_timeline(parts: Mapping[str, Molecules]) -> Timeline | None:
    """If every data set is the frames of a simulation, all their runs."""
    timelines = {name: part.timeline for name, part in parts.items() if part.timeline is not None}
    if len(timelines) < len(parts):
        return None
    names: list[str] = []
    runs = []
    for name, timeline in timelines.items():
        runs.append(timeline.runs + len(names))
        names += [f"{name} {run}".strip() for run in timeline.run_names]
    first, *others = timelines.values()
    has_one_unit = all(each.time_unit == first.time_unit for each in others)
    times = np.concatenate([each.times for each in timelines.values()])
    return Timeline(
        np.concatenate(runs),
        np.concatenate([each.frames for each in timelines.values()]),
        times if has_one_unit else np.full(len(times), np.nan),
        first.time_unit if has_one_unit else "",
        tuple(names),
        first.evidence,
        any(each.is_thermal for each in timelines.values()),
    )


def with_runs_as_sources(molecules: Molecules) -> Molecules:
    """Where one data set holds several runs of a simulation, name each frame's in `source`."""
    timeline = molecules.timeline
    if timeline is None or len(timeline.run_names) < 2 or SOURCE in molecules.categories:
        return molecules
    names = np.array([re.sub(r"\.\w+(?= run |$)", "", name) for name in timeline.run_names])
    column = Texts.of(names[timeline.runs].tolist())
    return molecules.annotated(categories=molecules.categories | {SOURCE: column})
