"""What the `spectrum` command prints."""

from pathlib import Path
from typing import TYPE_CHECKING

from .output import print_result

if TYPE_CHECKING:
    import pandas as pd


def print_spectrum(
    table: "pd.DataFrame", width: float, level: float, files: list[Path], *, as_json: bool
) -> None:
    """Print the strongest band, what the table holds, and the files that were written."""
    from ...inference.spectra import AXES, format_point, from_axis

    axis, is_dichroism = table.attrs["axis"], table.attrs["ecd"]
    peak = table.loc[table["intensity"].abs().idxmax()]
    position = peak[AXES[axis]]
    unit = table.attrs["unit"].replace("1/eV", "per eV")
    quantity = table.attrs["intensity"].replace("-", " ")
    if is_dichroism:
        quantity += " for left minus right circularly polarized light"
    lines = [
        f"The {'strongest band' if is_dichroism else 'highest peak'} is at "
        f"{format_point(position, axis)}: {_number(peak.intensity)} {unit} "
        f"({_number(peak.low)} to {_number(peak.high)}), at a width of {width:g} eV",
        f"The intensity is the {quantity}, with a {100 * level:g}% interval at each point.",
        f"Wrote {files[0]} and {files[1]}",
    ]
    if "ensemble" in table.attrs:
        lines.insert(2, table.attrs["ensemble"]["statement"])
    at_peak = {"energy": from_axis(position, axis), **peak.to_dict()}
    data = {"files": files, "width": width, "peak": at_peak, **table.attrs}
    print_result("\n".join(lines), data, as_json=as_json)


def _number(value: float) -> str:
    """Three significant digits, without an exponent for a typical molar absorptivity."""
    if 0 < abs(value) < 1e-4:
        return f"{value:.2e}"
    return f"{float(f'{value:.3g}'):,g}"
