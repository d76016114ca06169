"""Print a command's result as text or as JSON, and lay out tables."""

import json
from collections.abc import Mapping, Sequence


def print_result(text: str, data: Mapping[str, object], *, as_json: bool) -> None:
    """Print the text for people, or the data for programs. In JSON, NaN and infinity are null."""
    if as_json:
        finite = json.loads(json.dumps(data, default=str), parse_constant=lambda _: None)
        text = json.dumps(finite, indent=2)
    print(text)


def format_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Align the first `text_columns` columns to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)
