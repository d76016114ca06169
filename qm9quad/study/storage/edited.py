"""The selection.csv into which a user has typed results."""

import shutil
from pathlib import Path

from ...errors import InputError
from ...results.from_tables import OWN_COLUMNS
from ...runtime.progress import announce
from ...tables.files import read_table_file
from ...tables.table import normalize_heading
from .layout import EDITED_TABLES, TABLE, unused


def edited_tables(folder: Path) -> list[Path]:
    """Those that were kept when the selection changed, and the present one if it is edited."""
    return sorted(folder.glob(EDITED_TABLES)) + [folder / TABLE] * _is_edited(folder)


def keep_edited_table(folder: Path) -> None:
    """Copy the table before it is written again."""
    if _is_edited(folder):
        kept = unused(folder, EDITED_TABLES)
        shutil.copy2(folder / TABLE, kept)
        announce(f"The {TABLE} that you edited is kept as {kept}")


def _is_edited(folder: Path) -> bool:
    """Whether the user has added columns to selection.csv."""
    try:
        header = read_table_file(folder / TABLE, ["id"]).header
    except FileNotFoundError:
        return False
    except InputError:  # it is no longer the table that was written
        return True
    return any(normalize_heading(heading) not in ("", "id", *OWN_COLUMNS) for heading in header)
