"""The `status` command."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import listing
from ..options.common import JSON, SELECTION_FOLDER
from ..printing.output import print_result

if TYPE_CHECKING:
    from ...study.status import LevelStatus


def status(folder: Path = SELECTION_FOLDER, *, json: bool = JSON) -> None:
    """Count finished, failed and waiting jobs, and say what to run next.

    The latest level of theory comes first, and then the others that were asked for. Failures are
    grouped by their cause. A running job counts as waiting. The batch system is not asked, so on a
    file system without locks it counts as failed, with the cause that its output is cut off.
    """
    from ...study.selection import Selection

    found = Selection.load(folder).status()
    text = "\n\n".join([*map(_paragraph, found.levels), f"Next: {found.next_command}"])
    latest, *others = map(_as_json, found.levels)
    print_result(text, latest | {"other_levels": others, "next": found.next_command}, as_json=json)


def _paragraph(level: "LevelStatus") -> str:
    title = level.level_of_theory or "No level of theory has been asked for"
    if level.name:
        title += f", named {level.name}"
    lines = [
        title,
        f"{level.finished:,} finished, {level.failed:,} failed, {level.waiting:,} waiting",
    ]
    lines += [f"  {len(ids):,}: {cause} ({listing(ids)})" for cause, ids in level.failures.items()]
    if any("cut off" in cause or "empty" in cause for cause in level.failures):
        lines.append("  On a file system without locks, a running job looks like this too.")
    return "\n".join(lines)


def _as_json(level: "LevelStatus") -> dict[str, object]:
    names = ("finished", "failed", "waiting", "failures")
    return {name: getattr(level, name) for name in names} | {
        "level_of_theory": level.level_of_theory or None,
        "name": level.name or None,
    }
