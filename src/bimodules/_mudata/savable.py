"""Text in the types that both h5mu and zarr can hold."""

from typing import Any

import numpy as np
import pandas as pd


def text_column(values: Any) -> pd.Categorical:
    """Hold text in a table so that it can be saved, with missing values and with pandas 3."""
    column = pd.Categorical(values)
    return pd.Categorical.from_codes(column.codes, pd.Index(column.categories, dtype=object))


def text_array(values: Any) -> np.ndarray[Any, Any]:
    """Hold text in the one array type that every version of anndata saves, empty or not."""
    array = np.asarray(values, dtype=object)
    return array if len(array) else np.empty(0, dtype="U1")


def named_rows(names: pd.Index, rows: np.ndarray[Any, Any]) -> pd.Categorical:
    """Name these rows, with the names in use as sorted categories."""
    codes, used = pd.factorize(rows)
    return text_column(np.asarray(names[used], dtype=object)).take(codes)
