"""Labels that do not collide."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas import INK, PLAIN, SMALL, size_in_points

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes

LINE = 1.25 * SMALL
"""The points that a line of small text takes."""


def text_widths(texts: Sequence[str]) -> np.ndarray:
    """Measure small text, in points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=SMALL)
    return np.array([text_to_path.get_text_width_height_descent(text, font, False)[0] for text in texts])


def spread(centres: np.ndarray, gap: float) -> np.ndarray:
    """Move sorted positions between 0 and 1 as little as possible, until they are `gap` apart."""
    from scipy.optimize import isotonic_regression

    steps = gap * np.arange(len(centres))
    return (
        np.clip(isotonic_regression(centres - steps).x, gap / 2, 1 - gap / 2 - steps.max(initial=0)) + steps
    )


def label_points(
    ax: Axes, points: np.ndarray, texts: Sequence[str], colours: Sequence[str], avoid: np.ndarray
) -> None:
    """Label points in turn, each in the nearest free place that hides few of `avoid`, or not at all."""
    size = np.array(size_in_points(ax))
    places, others = (
        (ax.transData + ax.transAxes.inverted()).transform(data) * size for data in (points, avoid)
    )
    angles = np.pi / 2 - np.linspace(0, 2 * np.pi, 16, endpoint=False)
    directions, radii = (
        np.tile(np.column_stack([np.cos(angles), np.sin(angles)]), (5, 1)),
        np.repeat([7, 16, 28, 44, 70], 16),
    )
    # Rows of centre and half size. The labelled points themselves must stay in sight.
    taken = np.column_stack([places, np.full(places.shape, 4.5)])
    for point, place, text, colour, width in zip(
        points, places, texts, colours, text_widths(texts), strict=True
    ):
        half = np.array([width / 2 + 3, LINE / 2 + 2])
        centres = place + directions * radii[:, None] + np.clip(1.5 * directions, -1, 1) * half
        collides = (np.abs(centres[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(axis=2).any(axis=1)
        free = ~collides & ((centres >= half) & (centres <= size - half)).all(axis=1)
        if not free.any():
            continue
        hidden = (np.abs(centres[:, None] - others) < half + 2).all(axis=2).sum(axis=1)
        centre = centres[np.argmin(np.where(free, radii + 12 * hidden, np.inf))]
        taken = np.vstack([taken, [*centre, *half]])
        box: dict[str, Any] = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": colour, "lw": 0.7}
        ax.annotate(
            text,
            point,
            centre - place,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=SMALL,
            color=INK,
            bbox=box,
            zorder=6,
            **PLAIN,
        ).set_in_layout(False)
        # Apart from its label, so that it passes under all the others.
        ax.annotate(
            "",
            point,
            centre - place,
            textcoords="offset points",
            zorder=5,
            arrowprops={"arrowstyle": "-", "color": INK, "lw": 0.7, "shrinkA": 0, "shrinkB": 0},
        ).set_in_layout(False)
