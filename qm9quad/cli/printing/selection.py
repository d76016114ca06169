"""The summary that `select` and `extend` print."""

import shlex
from typing import TYPE_CHECKING

from .output import print_result

if TYPE_CHECKING:
    from ...study.selection import Selection


def print_selection(selection: "Selection", *, as_json: bool) -> None:
    """Describe a saved selection, and name the commands that come next."""
    is_exact = selection.population.allows_all_pairs
    error = f"{selection.worst_case_error:.2g}"
    if not is_exact:
        error += " (estimated)"
    folder = shlex.quote(str(selection.folder))
    text = (
        f"Selected {selection!r} into {selection.folder}\n"
        f"Views by which they were compared: {', '.join(selection.views)}\n"
        f"Worst-case error of the kernel quadrature: {error}\n"
        f"Next: qm9quad jobs {folder} --program orca\n"
        f"  or: qm9quad compute {folder} --calculator xtb\n"
        f"Then: qm9quad estimate {folder}"
    )
    data = {
        "folder": selection.folder,
        "population": selection.population.size,
        "n": len(selection),
        "effective_size": selection.effective_size,
        "worst_case_error": selection.worst_case_error,
        "worst_case_error_is_exact": is_exact,
        "stop_reason": selection.stop_reason,
        "views": selection.views,
    }
    print_result(text, data, as_json=as_json)
