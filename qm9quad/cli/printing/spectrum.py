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
    size, whole = table.attrs["population"], table.attrs["sampled_from"]
    ends = f"{_number(peak.low)} to {_number(peak.high)}"
    if "overall_low" in table:
        ends += f"; overall {_number(peak.overall_low)} to {_number(peak.overall_high)}"
        parent = f"all {whole:,}" if whole else "the distribution that they were drawn from"
        scope = f"The overall band adds their own error as a sample, and is for {parent}."
    else:
        scope = "If they are a sample of something larger, the band leaves out that error."
    lines = [
        f"The {'strongest band' if is_dichroism else 'highest peak'} is at "
        f"{format_point(position, axis)}: {_number(peak.intensity)} {unit} ({ends}), at a width of "
        f"{width:g} eV",
        f"The intensity is the {quantity}, with a {100 * level:g}% interval at each point.",
        f"That band is for the mean of these {size:,} structures.",
        table.attrs["ensemble"]["statement"] if "ensemble" in table.attrs else "",
        "" if "ensemble" in table.attrs and "overall_low" not in table else scope,
        f"Wrote {files[0]} and {files[1]}",
    ]
    at_peak = {"energy": from_axis(position, axis), **peak.to_dict()}
    data = {"files": files, "width": width, "peak": at_peak, **table.attrs}
    print_result("\n".join(filter(None, lines)), data, as_json=as_json)


def _number(value: float) -> str:
    """Three significant digits, without an exponent for a typical molar absorptivity."""
    if 0 < abs(value) < 1e-4:
        return f"{value:.2e}"
    return f"{float(f'{value:.3g}'):,g}"
