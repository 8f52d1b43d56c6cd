"""All essential edges, by the positions of their two ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from .._messages import count
from .._mudata.store import read_run
from .._run.selection import Selection, Which
from ._canvas import (
    GREY,
    INK,
    LOCALITY_COLOURS,
    RASTER_FROM,
    VERMILION,
    canvas,
    count_scale,
    describe,
    key_entry,
    legend,
    say_empty,
)
from ._chromosomes import Layout, placed_features
from ._data import modalities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_BINS = 2000  # finer than any screen shows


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

    After :func:`~bimodules.tl.hotspots`, a new figure has a panel above with each variant's score, the
    genome-wide threshold, and the leads of the loci that pass it.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with positions for both modalities.

    Returns
    -------
    The Axes of the map.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> ax = bm.pl.eqtl_map(mdata)
    """
    edges, mods = get.edges(mdata, bimodule, key=key, which=which), modalities(mdata, key)
    edges, tested = edges.drop_duplicates(["x", "y"]), placed_features(mdata, key)
    layouts = [Layout(features) for features in tested]
    dots = edges.assign(
        **{
            side: layout.place(features).reindex(edges[side]).to_numpy()
            for side, layout, features in zip("xy", layouts, tested, strict=True)
        }
    ).dropna(subset=["x", "y"])
    title = count(len(dots), "distinct essential edge")
    if len(dots) < len(edges):
        title += f" (and {len(edges) - len(dots):,} with no position)"

    has_scores = ax is None and "hotspots" in read_run(mdata, key)
    ax, entries = canvas(ax, 6, 7.4 if has_scores else 6.2), []
    kinds = (
        [(name, colour, dots[dots["locality"] == name]) for name, colour in LOCALITY_COLOURS.items()]
        if "locality" in dots
        else [("", INK, dots)]
    )
    area = np.clip(400 / np.sqrt(len(dots) + 1), 0.6, 16)
    for name, colour, chosen in kinds:
        if len(chosen):
            ax.scatter(
                chosen["x"],
                chosen["y"],
                s=area,
                color=colour,
                linewidths=0,
                label=name,
                rasterized=len(chosen) > RASTER_FROM,
            )
            entries += [key_entry(f"{name} ({len(chosen):,})", colour, "o")] if name else []
    if dots.empty:
        say_empty(ax, "No edge to show")
    for layout, line in zip(layouts, (ax.axvline, ax.axhline), strict=True):
        for border in layout.starts[1:]:
            line(border, color="#DDDDDD", linewidth=0.5, zorder=0)
    ax.set(xlim=layouts[0].limits, ylim=layouts[1].limits)
    ax.spines[["top", "right"]].set(visible=True, color="#DDDDDD")
    describe(ax, f"{mods[0]}: {layouts[0].title}", f"{mods[1]}: {layouts[1].title}")
    top = _draw_scores(ax, mdata, key, layouts[0], layouts[0].place(tested[0])) if has_scores else ax
    describe(top, top.get_xlabel(), top.get_ylabel(), title)
    legend(top, entries[::-1] + [key_entry("hotspot", VERMILION, "v")] * has_scores)
    for along, layout in zip(
        "yxy", [layouts[1], *layouts], strict=True
    ):  # each one's names take room from the other
        layout.mark(ax, along)
    return ax


def _draw_scores(below: Axes, mdata: MuData, key: str, layout: Layout, places: pd.Series) -> Axes:
    """Add a panel above the map, with the highest score in each short stretch of the genome."""
    ax = canvas(below.inset_axes((0, 1.02, 1, 0.22)), 0, 0)
    scores = get.hotspots(mdata, level="x", key=key).set_index("feature")["score"]
    points = pd.DataFrame({"place": places, "score": scores.reindex(places.index)}).dropna()
    stretch = points["place"] // (np.ptp(layout.limits) / _N_BINS)
    peaks = points.loc[points["score"].groupby(stretch).idxmax()]
    leads = points[points.index.isin(get.hotspots(mdata, key=key)["lead"])]
    threshold = read_run(mdata, key)["hotspots"]["params"]["threshold"]
    ax.vlines(peaks["place"], 0.5, peaks["score"].clip(lower=0.5), color=GREY, linewidth=0.6)
    ax.axhline(threshold, color=INK, linewidth=0.6, linestyle="--")
    ax.scatter(leads["place"], leads["score"], s=14, color=VERMILION, marker="v", linewidths=0, zorder=3)
    for border in layout.starts[1:]:
        ax.axvline(border, color="#DDDDDD", linewidth=0.5, zorder=0)
    count_scale(ax, "y", 1.2 * np.fmax(points["score"].max(), threshold))
    ax.set(xlim=layout.limits, xticks=[], ylim=(1, None))
    describe(ax, "", "score")
    return ax
