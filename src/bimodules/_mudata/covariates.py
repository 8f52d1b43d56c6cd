"""Covariates, in the forms that users give, as a table of numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData
from numpy.typing import NDArray

from .._advice import argument
from .._messages import count, quote
from .masks import find_annotation


def covariate_names(covariates: Any) -> list[str] | None:
    """Return the names that were given, or None if the covariates came as a table."""
    if isinstance(covariates, pd.DataFrame | pd.Series):
        return None
    names = [] if covariates is None else [covariates] if isinstance(covariates, str) else covariates
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(
            "covariates must be names of obs columns or obsm keys, or a DataFrame indexed by sample. "
            "Samples are matched by name, so put a bare array in mdata.obsm and pass its key."
        )
    return [str(name) for name in names]


def covariate_table(mdata: MuData, covariates: Any, samples: pd.Index) -> pd.DataFrame:
    """Return samples by numeric covariates, with a dummy for each category but the first."""
    columns = [
        coded
        for table in _tables(mdata, covariates, samples)
        for name, column in _aligned(table, samples).items()
        for coded in _as_numbers(column.rename(str(name)))
    ]
    return pd.concat(columns, axis=1) if columns else pd.DataFrame(index=samples)


def lacking_covariates(mdata: MuData, covariates: Any, samples: pd.Index) -> NDArray[np.bool_]:
    """Mark the samples that a table of covariates lacks, or has a gap for."""
    lacking = np.zeros(len(samples), dtype=bool)
    for table in _tables(mdata, covariates, samples):
        lacking |= ~samples.isin(table.index[table.notna().all(axis=1)])
    return lacking


def _tables(mdata: MuData, covariates: Any, samples: pd.Index) -> Iterator[pd.DataFrame]:
    """Yield what was given as tables with a row for each sample, whichever way round they came."""
    names = covariate_names(covariates)
    for given in [covariates] if names is None else [find_annotation(mdata, name) for name in names]:
        table = pd.DataFrame(given)
        if not samples.isin(table.index.astype(str)).any() and samples.isin(table.columns.astype(str)).any():
            table = table.T.infer_objects()
        yield table.set_axis(table.index.astype(str))


def _aligned(table: pd.DataFrame, samples: pd.Index) -> pd.DataFrame:
    if not table.index.is_unique:
        raise ValueError(
            f"The covariates repeat the samples {quote(table.index[table.index.duplicated()])}. Keep one "
            "row each."
        )
    if len(absent := samples[~samples.isin(table.index)]):
        raise ValueError(
            f"The covariates lack {count(len(absent), 'sample')}: {quote(absent)}. They have "
            f"{quote(table.index)}. Index them by obs_names, or {_leave_them_out()}."
        )
    return table.loc[samples]


def _leave_them_out() -> str:
    return f"leave those samples out with {argument('auto', True)} or {argument('mask_obs')}"


def _as_numbers(column: pd.Series) -> list[pd.Series]:
    column = column.infer_objects()
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype.kind in "mM":
        raise TypeError(
            f"Covariate {column.name!r} holds dates or times. Turn it into numbers or categories."
        )
    is_numeric = not is_category and column.dtype.kind in "biuf"
    values = (
        pd.Series(column.to_numpy(dtype=float, na_value=np.nan), column.index, name=column.name)
        if is_numeric
        else column
    )
    if (bad := ~np.isfinite(values) if is_numeric else values.isna()).any():
        raise ValueError(
            f"Covariate {column.name!r} is missing or infinite for {count(int(bad.sum()), 'sample')}: "
            f"{quote(column.index[bad])}. Fill it in, or {_leave_them_out()}."
        )
    if is_numeric:
        return [values]
    text = values.astype(str)
    levels = sorted(text.unique())
    if len(levels) > max(2, len(text) / 2):
        raise ValueError(
            f"Covariate {column.name!r} is text with {len(levels):,} different values in {len(text):,} "
            f"samples ({quote(levels)}), and each would cost a degree of freedom. If they are numbers, "
            "convert them with pd.to_numeric; if they are categories, code them with pd.get_dummies."
        )
    return [(text == level).astype(float).rename(f"{column.name}={level}") for level in levels[1:] or levels]
