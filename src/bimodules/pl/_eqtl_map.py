"""All essential edges, by the positions of their two ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from mudata import MuData

from .. import get
from .._messages import count
from .._run.selection import Selection, Which
from ._canvas import INK, LOCALITY_COLOURS, RASTER_FROM, canvas, describe, key_entry, legend, say_empty
from ._chromosomes import Layout, placed_features
from ._data import modalities

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def eqtl_map(
    mdata: MuData,
    bimodule: Selection = None,
    *,
    key: str = "bsp",
    which: Which = "representative",
    ax: Axes | None = None,
) -> Axes:
    """Draw each essential edge as a dot, at the position of its x feature against that of its y feature.

    Local effects lie on the diagonal, and a hotspot is an upright band. After
    :func:`~bimodules.tl.annotate_locality`, cis and distal edges differ in colour. Edges with an end that has
    no position are left out, and counted in the title.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with positions for both modalities.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> ax = bm.pl.eqtl_map(mdata)
    """
    edges, mods = get.edges(mdata, bimodule, key=key, which=which), modalities(mdata, key)
    edges, tested = edges.drop_duplicates(["x", "y"]), placed_features(mdata, key)
    layouts = [Layout(own) for own in tested]
    dots = edges.assign(
        **{
            side: layout.place(own).reindex(edges[side]).to_numpy()
            for side, layout, own in zip("xy", layouts, tested, strict=True)
        }
    ).dropna(subset=["x", "y"])
    title = count(len(dots), "distinct essential edge")
    if len(dots) < len(edges):
        title += f" (and {len(edges) - len(dots):,} with no position)"

    ax, entries = canvas(ax, 6, 6.2), []
    kinds = (
        [(name, colour, dots[dots["locality"] == name]) for name, colour in LOCALITY_COLOURS.items()]
        if "locality" in dots
        else [("", INK, dots)]
    )
    area = np.clip(400 / np.sqrt(len(dots) + 1), 0.6, 16)
    for name, colour, own in kinds:
        if len(own):
            ax.scatter(
                own["x"],
                own["y"],
                s=area,
                color=colour,
                linewidths=0,
                label=name,
                rasterized=len(own) > RASTER_FROM,
            )
            entries += [key_entry(f"{name} ({len(own):,})", colour, "o")] if name else []
    if dots.empty:
        say_empty(ax, "No edge to show")
    for layout, line in zip(layouts, (ax.axvline, ax.axhline), strict=True):
        for border in layout.starts[1:]:
            line(border, color="#DDDDDD", linewidth=0.5, zorder=0)
    ax.set(xlim=layouts[0].limits, ylim=layouts[1].limits)
    ax.spines[["top", "right"]].set(visible=True, color="#DDDDDD")
    describe(ax, f"{mods[0]}: {layouts[0].title}", f"{mods[1]}: {layouts[1].title}", title)
    legend(ax, entries[::-1])
    for along, layout in zip(
        "yxy", [layouts[1], *layouts], strict=True
    ):  # each one's names take room from the other
        layout.mark(ax, along)
    return ax
