"""Chromosomes laid end to end along an axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from ._canvas import PLAIN, size_in_points
from ._data import modalities
from ._labels import LINE, fitting, shorten, text_widths

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def placed_features(mdata: MuData, key: str) -> list[pd.DataFrame]:
    """Return, by side, the tested features that have a position, with their ``middle``, by name."""
    table = get.positions(mdata, key=key).dropna(subset=["normal_chrom", "start"])
    table = table.assign(middle=(table["start"] + table["end"]).astype(float) / 2).set_index("feature")
    sides = []
    for mod in modalities(mdata, key):
        sides.append(table[table["modality"] == mod])
        if sides[-1].empty:
            raise ValueError(
                f"This plot needs positions in both modalities, and {mod!r} has none. Call "
                f"bm.pp.add_positions(mdata, {mod!r}, source) with a GTF, GFF3, BED or table."
            )
    return sides


class Layout:
    """A line in bases. A single chromosome keeps its own coordinates, and is cut to the features."""

    def __init__(self, features: pd.DataFrame) -> None:
        groups = features.groupby("normal_chrom", observed=True)
        lengths = groups["end"].max().astype(float)
        self.names = [shorten(str(name), 20) for name in groups["chrom"].first()]
        self.ends = lengths.cumsum().to_numpy()
        self.starts = self.ends - lengths.to_numpy()
        self._chromosomes = pd.Index(lengths.index, dtype=object)
        if len(lengths) == 1:
            first, last = float(features["start"].min()), self.ends[0]
            margin = max(0.04 * (last - first), 500)
            self.starts, self.ends = np.array([max(first - margin, 0)]), np.array([last + margin])

    @property
    def limits(self) -> tuple[float, float]:
        """The two ends of the line."""
        return self.starts[0], self.ends[-1]

    def place(self, features: pd.DataFrame) -> pd.Series:
        """Return where on the line these features lie."""
        if len(self.names) == 1:
            return features["middle"]
        return features["middle"] + self.starts[self._chromosomes.get_indexer(features["normal_chrom"])]

    @property
    def title(self) -> str:
        """What the axis shows."""
        if len(self.names) > 1:
            return "chromosome"
        name = self.names[0] if self.names[0].lower().startswith("chr") else f"chromosome {self.names[0]}"
        return f"position on {name} ({'Mb' if self._unit == 1e6 else 'kb'})"

    @property
    def _unit(self) -> float:
        return 1e6 if self.ends[0] > 2e6 else 1e3

    def mark(self, ax: Axes, along: str) -> None:
        """Put positions on the axis "x" or "y", or the names of as many chromosomes as fit."""
        from matplotlib.ticker import MaxNLocator

        axis: Any = getattr(ax, f"{along}axis")
        if len(self.names) == 1:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
            axis.set_major_formatter(lambda bases, _: f"{bases / self._unit:,.10g}")
            return
        axis.set_tick_params(length=0)
        middles, lengths = (self.starts + self.ends) / 2, self.ends - self.starts
        # With all names on first, the layout leaves room for the longest.
        axis.set_ticks(middles[:1], [max(self.names, key=len)], **PLAIN)
        points = middles * size_in_points(ax)["xy".index(along)] / self.ends[-1]
        shown, rotation = fitting(points, LINE, lengths), 0
        if along == "x":
            level = fitting(points, text_widths(self.names) + 3, lengths)
            # Numbers are easier to read level, and a gap among them is easy to fill in.
            is_level = len(level) >= len(shown) or max(map(len, self.names)) <= 2
            shown, rotation = (level, 0) if is_level else (shown, 90)
        axis.set_ticks(middles[shown], [self.names[i] for i in shown], rotation=rotation, **PLAIN)
