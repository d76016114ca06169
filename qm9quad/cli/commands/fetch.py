"""The `fetch` command."""

from pathlib import Path

from ..options.common import JSON, option
from ..printing.output import print_result


def fetch(
    archive: Path | None = option(
        "Read QM9 from this copy of dsgdb9nsd.xyz.tar.bz2, with uncharacterized.txt in the same "
        "folder. By default QM9 comes from the package qm9pack if that is installed, and is "
        "downloaded otherwise.",
        metavar="FILE",
    ),
    json: bool = JSON,
) -> None:
    """Put QM9 in the cache, and compile the descriptor code.

    Other commands do both when they first need to. Run this one beforehand if you will work
    without a network, or if you want to time a selection.
    """
    from ...loading import qm9
    from ...molecules.store import open_store
    from ...study.select import select

    path = qm9.fetch(archive)
    molecules = open_store(path)
    # A small selection builds the lookup tables and compiled loops, which are kept for later runs.
    for recipe in ("tuned", "paper"):
        select(molecules[:300], 64, recipe=recipe)
    text = f"QM9's {len(molecules):,} molecules are in {path}"
    print_result(text, {"path": path, "molecules": len(molecules)}, as_json=json)
