"""Reading back what a plot drew."""

from itertools import combinations

import numpy as np
from matplotlib.text import Text


def labelled(ax, start):
    """The one artist whose label starts so."""
    (artist,) = (own for own in ax.get_children() if str(own.get_label()).startswith(start))
    return artist


def dots(ax, start):
    return np.asarray(labelled(ax, start).get_offsets())


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def tick_texts(axis):
    return [text.get_text() for text in axis.get_ticklabels()]


def drawn_texts(figure):
    """Draw the figure, and return each text that was really drawn, with its box."""
    found, draw = {}, Text.draw

    def note(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            found[text] = Text.get_window_extent(text, renderer)

    figure.canvas.draw()
    Text.draw = note
    try:
        figure.set_layout_engine("none")
        figure.canvas.draw()
    finally:
        Text.draw = draw
    return found


def assert_readable(figure):
    """No text is small, cut off or on another, and every axis that shows is labelled."""
    texts = drawn_texts(figure)
    assert len(texts) > 2
    for text, box in texts.items():
        assert text.get_fontsize() >= 8, text
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners()), text
    for (first, a), (second, b) in combinations(texts.items(), 2):
        assert not a.padded(-0.5).overlaps(b.padded(-0.5)), (first, second)
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            assert axis.label.get_text() or not ax.axison or not any(tick_texts(axis)), axis
    return texts
