"""Small figures as plain numbers and text, which a template turns into SVG.

matplotlib would take a tenth of a second and some 50 kB for each, and a report has hundreds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._drawing import GenomeLine, fitting

LETTER, LINE = 6.6, 13
"""The pixels that a letter takes, and a line of text."""
_MOST_BORDERS = 60


class Shape(NamedTuple):
    """An SVG path, with its CSS classes and the bimodule that it links to."""

    style: str
    path: str
    bimodule: int | None


class Scale(NamedTuple):
    """One axis: the values `low` and `high` lie at the pixels `first` and `last`."""

    low: float
    high: float
    first: float
    last: float

    @classmethod
    def around(cls, values: Any, first: float, last: float) -> "Scale":
        """Hold these values, with a margin."""
        low, high = float(np.min(values)), float(np.max(values))
        margin = 0.06 * (high - low) or 1
        return cls(low - margin, high + margin, first, last)

    def at(self, values: Any) -> np.ndarray:
        """Return the pixels of these values."""
        shares = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return self.first + shares * (self.last - self.first)

    def round_ticks(self, unit: float = 1) -> dict[float, str]:
        """Choose a few round values, with their text in this unit."""
        rough = (self.high - self.low) / unit / 5
        step = min(s for s in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough)) if s >= rough)
        values = np.arange(np.ceil(self.low / unit / step), self.high / unit / step) * step + 0.0
        return {value * unit: f"{value:,.10g}".replace("-", "\N{MINUS SIGN}") for value in values}


@dataclass
class Sketch:
    """One figure. Pixels count from its upper left corner."""

    width: int
    height: int
    title: str
    caption: str
    key: dict[str, str] = field(default_factory=dict)
    """What each CSS class of colour means."""
    shapes: list[Shape] = field(default_factory=list)
    labels: dict[str, list[tuple[int, int, str]]] = field(default_factory=dict)
    """Places and texts, by the CSS classes that align them."""

    def dots(self, style: str, x: Any, y: Any, bimodule: int | None = None) -> None:
        """Add dots, as lines of no length with round ends."""
        # Sorted, or their order would match samples across figures, and so spell out their genotypes.
        across, down = np.divmod(
            np.unique(np.rint(x).astype(int) * self.height + np.rint(y).astype(int)), self.height
        )
        if path := "M%d %dh0" * len(down) % tuple(np.column_stack([across, down]).ravel().tolist()):
            self.shapes.append(Shape(f"dots {style}", path, bimodule))

    def lines(self, style: str, x: Any, y: Any, to_x: Any, to_y: Any) -> None:
        """Add straight lines."""
        pixels = dict.fromkeys(zip(*_whole(x, y, to_x, to_y), strict=True))
        if path := "".join("M{} {} {} {}".format(*ends) for ends in pixels):
            self.shapes.append(Shape(style, path, None))

    def write(self, style: str, x: Any, y: Any, texts: Sequence[str]) -> None:
        """Add labels."""
        across, down, _ = _whole(x, y, np.zeros(len(texts)))
        self.labels.setdefault(style, []).extend(zip(across, down, texts, strict=True))

    def frame(self, x: Scale, y: Scale, x_title: str, y_title: str) -> None:
        """Draw and name both axes."""
        self.lines("axis", x.first, y.first, [x.last, x.first], [y.first, y.last])
        self.write("middle", (x.first + x.last) / 2, self.height - 4, [x_title])
        self.write("middle upright", 11, (y.first + y.last) / 2, [y_title])

    def mark_x(self, x: Scale, y: Scale, ticks: dict[float, str]) -> None:
        """Put values under the level axis, as many as fit."""
        places, texts = x.at(list(ticks)), list(ticks.values())
        self.lines("axis", places, y.first, places, y.first + 4)
        shown = fitting(places, text_widths(texts) + 4, np.zeros(len(texts)))
        self.write("middle faint", places[shown], y.first + 16, [texts[i] for i in shown])

    def mark_y(self, x: Scale, y: Scale, ticks: dict[float, str]) -> None:
        """Put values beside the upright axis."""
        places = y.at(list(ticks))
        self.lines("axis", x.first - 4, places, x.first, places)
        self.write("end faint", x.first - 6, places + 4, list(ticks.values()))

    def mark_genome(self, line: GenomeLine, x: Scale, y: Scale, *, upright: bool = False) -> None:
        """Mark positions on one chromosome, or the borders and as many names as fit of several."""
        along = y if upright else x
        if len(line.names) == 1:
            (self.mark_y if upright else self.mark_x)(x, y, along.round_ticks(line.unit))
            return
        # The borders of hundreds of contigs would paint the figure grey.
        borders = along.at(line.ends if len(line.ends) <= _MOST_BORDERS else [])
        middles = along.at((line.starts + line.ends) / 2)
        names = [name.removeprefix("chr")[-5:] for name in line.names]
        shown = fitting(middles, LINE if upright else text_widths(names) + 3, line.ends - line.starts)
        if upright:
            self.lines("grid", x.first, borders, x.last, borders)
            self.write("end faint", x.first - 6, middles[shown] + 4, [names[i] for i in shown])
        else:
            self.lines("grid", borders, y.first, borders, y.last)
            self.write("middle faint", middles[shown], y.first + 16, [names[i] for i in shown])


def text_widths(texts: Sequence[str]) -> np.ndarray:
    """Estimate widths from above, since the reader's font is not known."""
    return np.array([LETTER * (len(text) + 0.25 * sum(map(str.isupper, text))) for text in texts])


def _whole(*pixels: Any) -> list[list[int]]:
    lists = [np.rint(values).astype(int).ravel().tolist() for values in pixels]
    n = max(map(len, lists)) if all(lists) else 0
    return [values if len(values) == n else values[:1] * n for values in lists]
