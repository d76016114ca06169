"""The summary that `select` and `extend` print."""

import math
import shlex
from typing import TYPE_CHECKING

from .output import print_result

if TYPE_CHECKING:
    from ...study.selection import Selection


def print_selection(selection: "Selection", *, as_json: bool, workers: int | None = None) -> None:
    """Describe a saved selection, and name the commands that come next.

    With `workers`, also say how long that many would take to add xTB as a proxy.
    """
    from ...study.storage.record import is_worst_case_error_exact

    record, reweight_by = selection.record, selection.settings.reweight_by
    is_exact = is_worst_case_error_exact(record.population, record.design)
    lines = [f"Selected {selection!r} into {selection.folder}"]
    if reweight_by:
        lines.append(
            f"Their weights will come from the computed {reweight_by}. Those in selection.csv are "
            "for the data set's\nenergies, so do not average your results with them."
        )
    elif selection.settings.explores:
        lines.append(
            "If the results hold energies, those will give the populations. The weights in "
            "selection.csv are for\nthe data set's energies, which --reweight-by none keeps."
        )
    else:
        lines += [
            f"Views by which they were compared: {', '.join(selection.views)}",
            f"Worst-case error of the kernel quadrature: {selection.worst_case_error:.2g}"
            + ("" if is_exact else " (estimated)"),
        ]
    lines += _proxy_lines(selection, workers) + _next_steps(selection)
    data = {
        "folder": selection.folder,
        "population": selection.population.size,
        "n": len(selection),
        "effective_size": selection.effective_size,
        "worst_case_error": selection.worst_case_error,
        "worst_case_error_is_exact": is_exact,
        "stop_reason": selection.stop_reason,
        "views": selection.views,
        "pool": None if record.pool is None else len(record.pool),
    }
    print_result("\n".join(lines), data, as_json=as_json)


def _next_steps(selection: "Selection") -> list[str]:
    from ...study.next_commands import first_commands, repeated
    from ...study.storage.level_file import read_orders

    folder, orders = selection.folder, read_orders(selection.folder)
    assert folder is not None
    again = [repeated(folder, order, orders) for order in orders[-1:]]
    first, *others = again or first_commands(folder, selection.record)
    then = f"Then: qm9quad estimate {shlex.quote(str(folder))}"
    if selection.settings.in_rounds:
        then += ", which says whether to add another round"
    return [f"Next: {first}", *(f"  or: {command}" for command in others), then]


def _proxy_lines(selection: "Selection", workers: int | None) -> list[str]:
    """What a proxy model was run on, or else what running one would cost."""
    from ...calculations.local.chgnet import SECONDS_PER_ATOM
    from ...calculations.local.xtb import xtb_seconds
    from ...sampling.pool import default_pool_size

    pool, size = selection.record.pool, selection.population.size
    if pool is not None and selection.record.has_partial_pool:
        return [
            f"The proxy was run on a pool of {len(pool):,} of the {size:,} structures. The "
            "intervals include the pool's sampling error."
        ]
    if pool is not None:
        return [f"The proxy was run on all {size:,} structures."]
    structures = selection.molecules.structures
    if selection.settings.in_rounds or workers is None or len(selection) == size:
        return []
    count = default_pool_size(len(selection), size)
    if selection.molecules.is_periodic:
        advice = "--proxy chgnet narrows the intervals of energies. It would run CHGNet"
        seconds = SECONDS_PER_ATOM * len(structures.numbers) / len(structures)
    else:
        advice = "--proxy xtb narrows most intervals. It would run xTB"
        seconds = xtb_seconds(structures)
    minutes = math.ceil(count * seconds / workers / 60)
    duration = f"{minutes} min" if minutes < 120 else f"{minutes / 60:,.0f} h"
    return [f"{advice} on {count:,} structures, in roughly {duration} on {workers} core(s)."]
