"""Chromosomes laid end to end along an axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from mudata import MuData

from .. import get
from .._drawing import GenomeLine, fitting, with_middles
from ._canvas import PLAIN, size_in_points
from ._data import modalities
from ._labels import LINE, text_widths

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def placed_features(mdata: MuData, key: str) -> list[pd.DataFrame]:
    """Return, by side, the tested features that have a position, with their ``middle``, by name."""
    table = with_middles(get.positions(mdata, key=key)).set_index("feature")
    sides = []
    for mod in modalities(mdata, key):
        sides.append(table[table["modality"] == mod])
        if sides[-1].empty:
            raise ValueError(
                f"This plot needs positions in both modalities, and {mod!r} has none. Call "
                f"bm.pp.add_positions(mdata, {mod!r}, source) with a GTF, GFF3, BED or table."
            )
    return sides


class Layout(GenomeLine):
    """Chromosomes along an axis of a plot."""

    def mark(self, ax: Axes, along: str) -> None:
        """Put positions on the axis "x" or "y", or the names of as many chromosomes as fit."""
        from matplotlib.ticker import MaxNLocator

        axis: Any = getattr(ax, f"{along}axis")
        if len(self.names) == 1:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
            axis.set_major_formatter(lambda bases, _: f"{bases / self.unit:,.10g}")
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
