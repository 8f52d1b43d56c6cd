"""The look that all plots share. matplotlib is imported only once a plot is made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colorbar import Colorbar
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct in the common kinds of colour blindness.
BLUE, VERMILION, ORANGE = "#0072B2", "#D55E00", "#E69F00"
CATEGORY_COLOURS = (BLUE, ORANGE, "#009E73", VERMILION, "#56B4E9", "#CC79A7", "#000000")
INK, GREY, PALE = "#222222", "#888888", "#EEEEEE"
LOCALITY_COLOURS = {"distal": VERMILION, "cis": BLUE, "unknown": GREY}
SMALL, NORMAL, LARGE = 8, 9, 10

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text that may hold a user's names, in which `$` and `_` mean nothing."""

RASTER_FROM = 5000
"""More marks than this become one image in a PDF or SVG, which would else be slow to open."""


def panels(n: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """Make a figure of panels side by side. Its size is in inches."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, n, figsize=(width, height), layout="constrained", squeeze=False)
    return figure, [_styled(ax) for ax in axes[0]]


def canvas(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the user's Axes, or that of a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        return panels(1, width, height)[1][0]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pass one, as in axes[0].")
    return _styled(ax)


def _styled(ax: Axes) -> Axes:
    ax.grid(False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL)
    return ax


def describe(ax: Axes, x: str, y: str, title: str = "") -> None:
    """Label both axes."""
    ax.set_xlabel(x, fontsize=NORMAL, **PLAIN)
    ax.set_ylabel(y, fontsize=NORMAL, **PLAIN)
    ax.set_title(title, fontsize=LARGE, **PLAIN)


def legend(ax: Axes, handles: Sequence[Artist] | None = None, *, columns: int = 4) -> None:
    """Put a legend between the title and the data, where it can hide nothing."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if not handles:
        return
    drawn = ax.legend(
        handles,
        ["-"] * len(handles),  # matplotlib drops a label that starts with "_"
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        borderaxespad=0.25,
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.5,
    )
    for text, handle in zip(drawn.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), **PLAIN)
    n_rows = -(-len(handles) // columns)
    ax.set_title(ax.get_title(), fontsize=LARGE, pad=10 + 1.55 * SMALL * n_rows, **PLAIN)


def key_entry(label: str, colour: str, marker: Any = "", size: float = 5) -> Artist:
    """Make an entry for a legend: a marker, or else a line."""
    from matplotlib.lines import Line2D

    return Line2D([], [], label=label, color=colour, marker=marker, markersize=size, ls="" if marker else "-")


def colour_bar(ax: Axes, drawn: Any, label: str, **layout: Any) -> Colorbar:
    """Put a labelled scale of colours beside the panel."""
    bar = ax.figure.colorbar(drawn, ax=ax, pad=0.03, **layout)
    bar.set_label(label, fontsize=NORMAL, **PLAIN)
    bar.ax.tick_params(labelsize=SMALL)
    bar.ax.yaxis.get_offset_text().set_fontsize(SMALL)
    return bar


def say_empty(ax: Axes, message: str) -> None:
    """Say in the panel why it holds nothing."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", fontsize=NORMAL, color=GREY)


def count_scale(ax: Axes, along: str, largest: float) -> None:
    """Make the axis "x" or "y" logarithmic from 1 up, with plain numbers."""
    from matplotlib.ticker import LogLocator, NullFormatter

    largest = max(10.0, float(np.nan_to_num(largest)))
    margin = largest**0.05
    ax.set(**{f"{along}scale": "log", f"{along}lim": (1 / margin, largest * margin)})
    axis: Axis = getattr(ax, f"{along}axis")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if largest < 150 else (1,)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def size_in_points(ax: Axes) -> tuple[float, float]:
    """Return the width and height of the panel, once the figure's layout has settled."""
    figure: Any = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    ax.apply_aspect()
    width, height = ax.bbox.size * 72 / figure.dpi
    return float(width), float(height)
