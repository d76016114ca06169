"""The report's small charts, written as SVG.

A report has dozens of them, and Matplotlib would take a tenth of a second for each.
"""

from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..inference.quantiles import Distribution
from ..inference.result_types import Mean
from ..molecules.structures import Array
from .style import BLUE, with_unit

WIDTH = 240
FONT_SIZE, CHARACTER_WIDTH = 11, 6.6
"""In pixels. The second is about that of a digit."""


def predictions_chart(name: str, estimate: Mean) -> str:
    """Each result against its prediction from the others, as `plot_predictions` draws it."""
    has_both = np.isfinite(estimate.values + estimate.predictions)
    computed, predicted = estimate.values[has_both], estimate.predictions[has_both]
    limits = _with_margins(
        min(computed.min(), predicted.min()), max(computed.max(), predicted.max())
    )
    title = with_unit(estimate.title or name, estimate.unit)
    chart = _Chart(limits, limits, height=230, title=title)
    dots = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in chart.pixels(computed, predicted))
    shapes = (
        f'<path d="{chart.line(limits, limits)}" stroke="#000" stroke-width=".8"/>'
        f'<path d="{dots}" stroke="{BLUE}" stroke-width="3.6" stroke-linecap="round" opacity=".7"/>'
    )
    return chart.svg(shapes, "computed", "predicted from the others")


def distribution_chart(label: str, distribution: Distribution) -> str:
    """A cumulative distribution with its band, as `plot_distribution` draws it."""
    limits = _with_margins(*distribution.quantiles([0.002, 0.998])[:, 0])
    chart = _Chart(limits, (-0.03, 1.03), height=200)
    # The far tails would squeeze the rest of the curve.
    thresholds = np.clip(distribution.thresholds, *limits)
    share, low, high = distribution.below
    band = chart.line(np.append(thresholds, thresholds[::-1]), np.append(low, high[::-1]))
    curve = chart.line(thresholds, share)
    shapes = (
        f'<path d="{band}z" fill="{BLUE}" opacity=".25"/>'
        f'<path d="{curve}" fill="none" stroke="{BLUE}" stroke-width="1.4"/>'
    )
    return chart.svg(shapes, label, "share at or below")


def _with_margins(low: float, high: float) -> tuple[float, float]:
    margin = 0.05 * (high - low) or 0.05 * abs(low) or 1.0
    return low - margin, high + margin


def _ticks(limits: tuple[float, float], most: int) -> dict[float, str]:
    """Round numbers within the limits, each written out in full."""
    values = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*limits))
    digits = max(-int(np.floor(np.log10(values[1] - values[0]) + 1e-9)), 0)
    is_plain = 1e-5 < np.abs(limits).max() < 1e9
    return {
        value: f"{round(value, digits) + 0.0:.{digits}f}" if is_plain else f"{value:.10g}"
        for value in values.tolist()
        if limits[0] <= value <= limits[1]
    }


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    """Centred text. What is too long is squeezed, and what XML forbids is left out."""
    shown = "".join(filter(str.isprintable, text))
    if len(shown) * CHARACTER_WIDTH > WIDTH:
        x = WIDTH / 2
        attributes += f' textLength="{WIDTH - 4}" lengthAdjust="spacingAndGlyphs"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(shown)}</text>'


class _Chart:
    """A pair of axes, with room for their ticks."""

    def __init__(
        self, x: tuple[float, float], y: tuple[float, float], height: int, title: str = ""
    ) -> None:
        self.x, self.y, self.height, self.title = x, y, height, title
        self.x_ticks, self.y_ticks = _ticks(x, 5), _ticks(y, 5)
        self.left = 24 + self._widest(self.y_ticks)
        self.right = WIDTH - max(self._widest(self.x_ticks) / 2, 8)
        self.top, self.bottom = 22 if title else 8, height - 36
        room = (self.right - self.left) // (self._widest(self.x_ticks) + 8)
        step = int(np.ceil(len(self.x_ticks) / max(room, 1))) or 1
        self.x_ticks = dict(list(self.x_ticks.items())[::step])

    @staticmethod
    def _widest(ticks: dict[float, str]) -> float:
        return CHARACTER_WIDTH * max(map(len, ticks.values()), default=0)

    def pixels(self, x: Array | Sequence[float], y: Array | Sequence[float]) -> list[list[float]]:
        across = np.interp(x, self.x, (self.left, self.right))
        return np.column_stack([across, np.interp(y, self.y, (self.bottom, self.top))]).tolist()

    def line(self, x: Array | Sequence[float], y: Array | Sequence[float]) -> str:
        return "M" + " ".join(f"{across:.1f} {up:.1f}" for across, up in self.pixels(x, y))

    def svg(self, shapes: str, x_label: str, y_label: str) -> str:
        centre, middle = (self.left + self.right) / 2, (self.top + self.bottom) / 2
        frame = f"M{self.left:.1f} {self.top}V{self.bottom}H{self.right:.1f}"
        texts = [
            _text(centre, 13, self.title),
            _text(centre, self.height - 4, x_label),
            _text(-middle, 11, y_label, 'transform="rotate(-90)"'),
        ]
        for value, label in self.x_ticks.items():
            x = self.pixels([value], [0])[0][0]
            frame += f"M{x:.1f} {self.bottom}v4"
            texts.append(_text(x, self.bottom + 16, label))
        for value, label in self.y_ticks.items():
            y = self.pixels([0], [value])[0][1]
            frame += f"M{self.left:.1f} {y:.1f}h-4"
            texts.append(_text(self.left - 6, y + 4, label, 'text-anchor="end"'))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {self.height}" '
            f'width="{2 * WIDTH}" font-family="sans-serif" font-size="{FONT_SIZE}" '
            f'text-anchor="middle">{shapes}<path d="{frame}" fill="none" stroke="#000"/>'
            f"{''.join(texts)}</svg>"
        )
