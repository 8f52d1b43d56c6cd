"""Temperature and rain of the United States, and the temperature of the Pacific."""

from concurrent.futures import ThreadPoolExecutor
from importlib import resources
from typing import Any, Literal

import anndata
import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.build import build_mudata
from .._mudata.savable import text_column
from ._download import GITHUB, fetch, unannounced
from ._r_data import read_r_object

_DIVISIONS = (
    f"{GITHUB}/monocongo/climate_indices/58ca46aa6f71d81482b8ffe5501337a3a9efc065/tests/fixture/palmer"
)
_CENTRES = (
    f"{GITHUB}/lawinslow/nclimdivr/677c09425ff83c7d96e8da85fc46bb507dbaa81e/data/divlatlon.csv",
    "climate/divlatlon.csv",
    "d25c0fd051c45201c6edad21a99f0ca2581f5f6384f6fa8df33024c776695dd2",
)
_SEA = (
    f"{GITHUB}/marchtaylor/sinkr/3f235c07b15cd18cd6482040eac710080c5bf7ed/data/sst.rda",
    "climate/sst.rda",
    "69067c6088be045f2d6d3ef262687e489d4c4f9648ec1c3cdc7d29e8d05833fd",
)
# In the order of NOAA's codes, which begin a division's number.
_STATES = (
    "AL AZ AR CA CO CT DE FL GA ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT "
    "NE NV NH NJ NM NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY"
)
_MONTHS = {"winter": (11, 12, 1, 2, 3), "summer": (6, 7, 8)}


def climate(season: Literal["winter", "summer"]) -> MuData:
    """Load a century of seasonal means, with years as samples and places as features.

    The land is NOAA's nClimDiv (Vose et al. 2014), 344 climate divisions of the contiguous United States, as
    climate_indices (BSD-3-Clause) and nclimdivr (MIT) ship it. The sea is Kaplan et al. (1998), as sinkr
    ships it (GPL-3). Nothing is detrended. The source has a small file for each division and quantity, so up
    to 690 files (10 MB) are downloaded to the folder ``climate`` of ``bm.settings.datasetdir`` unless they
    are there.

    Parameters
    ----------
    season
        ``"winter"`` is November to March, named by its January, from 1896 to 2014. ``"summer"`` is June to
        August, from 1895 to 2022.

    Returns
    -------
    For winter the modalities ``"sea"`` (temperature anomalies in °C of 252 cells, nearly all in the Pacific)
    and ``"rain"`` (inches a month); for summer ``"temperature"`` (°F) and ``"rain"``. ``obs`` has ``year``,
    and ``var`` has ``lon``, ``lat`` and, on land, ``state``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.climate("winter")  # doctest: +SKIP
    >>> bm.tl.bsp(mdata, auto=True, covariates="year")  # doctest: +SKIP
    """
    if season not in _MONTHS:
        raise ValueError(f"season must be 'winter' or 'summer', not {season!r}.")
    monthly = {"sea": _sea()} if season == "winter" else {"temperature": _land("temps", "temperature")}
    monthly["rain"] = _land("precips", "rain")
    means = {mod: _seasonal(values, _MONTHS[season]) for mod, (values, _) in monthly.items()}
    years = pd.concat(means, axis=1, join="inner").index
    obs = pd.DataFrame(index=[str(year) for year in years])
    mdata = build_mudata(
        {
            mod: anndata.AnnData(means[mod].loc[years].to_numpy(copy=True), obs.copy(), places)
            for mod, (_, places) in monthly.items()
        }
    )
    mdata.obs["year"] = years.to_numpy(dtype=np.int64)
    return mdata


def _seasonal(monthly: pd.DataFrame, months: tuple[int, ...]) -> pd.DataFrame:
    """Average each whole season, under the year in which it ends."""
    inside = monthly[monthly.index.month.isin(months)]
    seasons = inside.groupby(inside.index.year + (inside.index.month > months[-1]))
    return seasons.mean()[seasons.size() == len(months)]


def _land(quantity: str, prefix: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    centres = pd.read_csv(fetch(*_CENTRES), sep=";", index_col="CLIMDIV")
    with resources.files(__package__).joinpath("_climate_checksums.txt").open() as file:
        checksums = pd.read_csv(file, sep=" ", names=["precips", "temps"])[quantity]

    def read(division: int) -> np.ndarray[Any, Any]:
        url, name = f"{_DIVISIONS}/{division:04}/{quantity}.npy", f"climate/{division:04}_{quantity}.npy"
        # The temperatures are pickled numbers and text. A file gets here only if its checksum is right.
        months = np.load(fetch(url, name, checksums[division]), allow_pickle=True).ravel()
        return pd.to_numeric(months, errors="coerce")  # a few winter temperatures are garbled

    with unannounced(), ThreadPoolExecutor(4) as pool:
        values = np.column_stack(list(pool.map(read, checksums.index)))
    states = np.array(_STATES.split())[checksums.index // 100 - 1]
    places = centres.loc[checksums.index, ["lon", "lat"]].assign(state=text_column(states))
    places.index = [f"{prefix}_{state}{n}" for state, n in zip(states, checksums.index % 100, strict=True)]
    return pd.DataFrame(values, pd.date_range("1895-01", periods=len(values), freq="MS")), places


def _sea() -> tuple[pd.DataFrame, pd.DataFrame]:
    source = read_r_object(fetch(*_SEA))
    values = pd.DataFrame(np.asarray(source["field"]), pd.to_datetime(source["date"], unit="D")).dropna(
        axis=1
    )
    grid = source["grid"].to_numpy(dtype=float)[values.columns]
    names = [f"sea_{abs(lat):g}{'S' if lat < 0 else 'N'}_{-lon:g}W" for lon, lat in grid]
    return values, pd.DataFrame(grid, names, ["lon", "lat"])
