"""One bimodule's members on a plane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from .._messages import count, quote
from .._mudata.features import locate
from .._run.rows import tested_features
from ._canvas import GREY, RASTER_FROM, canvas, colour_bar, describe, key_entry, legend
from ._data import modalities, title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNCHOSEN = "#BBBBBB"
_COLOUR_SCALE: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "edgecolors": GREY}
_LONGITUDES, _LATITUDES = ("lon", "long", "lng", "longitude"), ("lat", "latitude")


def spatial(
    mdata: MuData,
    bimodule: int,
    coordinates: Sequence[str] = ("lon", "lat"),
    *,
    mod: str | None = None,
    key: str = "bsp",
    ax: Axes | None = None,
) -> Axes:
    """Draw one bimodule's members on a plane, coloured by their weights.

    Members of x are squares and those of y circles or, where features share their places, the left and the
    right half of a disc. The other tested features are grey dots, which outline the map. A weight is shown as
    a share of the largest on its side.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run.
    bimodule
        Its number.
    coordinates
        The two columns of ``var`` that go across and up. One modality that has them is enough. Columns named
        as longitude and latitude keep their true proportions, and may cross the date line.
    mod
        Draw only this modality.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> for adata in mdata.mod.values():
    ...     adata.var["row"], adata.var["column"] = divmod(adata.var.reset_index().index, 20)
    >>> bm.tl.bsp(mdata)
    >>> ax = bm.pl.spatial(mdata, 0, ("column", "row"))
    """
    title, mods = title_of(mdata, bimodule, key), modalities(mdata, key)
    if isinstance(coordinates, str) or len(coordinates) != 2 or coordinates[0] == coordinates[1]:
        raise ValueError(f"coordinates must name two columns of var, as ('lon', 'lat'), not {coordinates!r}.")
    if mod is not None and mod not in mods:
        raise ValueError(f"mod must be one of the run's modalities, {quote(mods)}, not {mod!r}.")
    places = _places(mdata, key, [mod] if mod else mods, list(coordinates))
    across, up = coordinates
    is_globe = str(across).lower() in _LONGITUDES and str(up).lower() in _LATITUDES
    if is_globe:
        places[across] = _unwrapped(places[across].to_numpy())
    members = get.members(mdata, bimodule, key=key).astype({"modality": object})
    members = members[members["modality"].isin(places.index.unique(0))]
    members["weight"] /= members["weight"].abs().groupby(members["modality"]).transform("max")
    shown = members.join(places.set_axis(["across", "up"], axis=1), ["modality", "feature"], how="inner")
    if len(shown) < len(members):
        title += f" ({count(len(members) - len(shown), 'feature')} with no coordinates)"

    aspect = 1 / max(np.cos(np.radians(places[up].mean())), 0.2) if is_globe else 1
    spans = np.ptp(places.to_numpy(), axis=0) * [1, aspect]
    shape = float(np.clip(spans[1] / (spans[0] or 1), 0.35, 1.1))
    ax = canvas(ax, 7.5, 6 * shape + 1.3)
    # The number of places says how much room there is for a marker.
    width = float(np.clip(140 * np.sqrt(shape / len(places.drop_duplicates())), 1.5, 9))
    raster = len(places) > RASTER_FROM
    ax.scatter(
        places[across], places[up], (width / 3) ** 2, _UNCHOSEN, lw=0, label="tested", rasterized=raster
    )
    entries = []
    for name, (marker, scale) in zip(mods, _markers(shared=bool(places.duplicated().any())), strict=True):
        if name in places.index.unique(0):
            rows, size = shown[shown["modality"] == name], scale * width
            look: dict[str, Any] = {"marker": marker, "label": name, "rasterized": raster, **_COLOUR_SCALE}
            drawn = ax.scatter(
                rows["across"], rows["up"], size**2, rows["weight"].fillna(0), lw=size / 25, **look
            )
            entries.append(key_entry(f"{name} ({len(rows):,})", GREY, marker, 7))
    colour_bar(ax, drawn, "Weight, relative to the largest")
    ax.set_aspect(aspect, adjustable="datalim")
    if is_globe and places[across].max() > 180:
        ax.xaxis.set_major_formatter(
            lambda lon, _: f"{180 - (180 - lon) % 360:g}".replace("-", "\N{MINUS SIGN}")
        )
    describe(ax, str(across), str(up), title)
    legend(ax, [*entries, key_entry("not a member", _UNCHOSEN, "o", 3)])
    return ax


def _markers(*, shared: bool) -> list[tuple[Any, float]]:
    """Return each side's marker and its relative size: the halves of a disc, where places are shared."""
    from matplotlib.path import Path

    return [(Path.wedge(90, 270), 1.5), (Path.wedge(-90, 90), 1.5)] if shared else [("s", 1.1), ("o", 0.9)]


def _places(mdata: MuData, key: str, wanted: Sequence[str], columns: list[str]) -> pd.DataFrame:
    """Return the coordinates of the tested features that have them, by modality and name."""
    tables, known = {}, []
    for mod, tested in zip(modalities(mdata, key), tested_features(mdata, key), strict=True):
        if mod not in wanted or mod not in mdata.mod:
            continue
        var, rows = mdata.mod[mod].var, locate(mdata, mod, tested)
        known += list(var.columns)
        if set(columns) <= set(var.columns):
            try:
                table = var[columns].iloc[rows[rows >= 0]].astype(float)
            except (ValueError, TypeError) as error:
                raise ValueError(f"{quote(columns)} of {mod!r} must hold numbers: {error}") from error
            tables[mod] = table[np.isfinite(table).all(axis=1)]
    if not any(map(len, tables.values())):
        raise KeyError(
            f"Found no coordinates in the columns {quote(columns)}. The var of {quote(wanted)} has "
            f"{quote(dict.fromkeys(known), 10) or 'no columns'}. Name two of them with coordinates=."
        )
    return pd.concat(tables)


def _unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """Cut the globe where the places leave their widest gap, so that an ocean stays in one piece."""
    ordered = np.unique((longitudes + 180) % 360 - 180)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    west = ordered[np.argmax(gaps.round(6))]
    return (longitudes - west + 1e-6) % 360 + west - 1e-6
