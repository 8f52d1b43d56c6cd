"""An outcome, from a column of ``obs`` to a matrix of numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._messages import count, logger, quote
from ..._mudata.masks import find_annotation
from ...core.arrays import Counts


class Outcome(NamedTuple):
    """The values of the samples that have one."""

    name: str
    columns: pd.DataFrame
    """The numbers, or a dummy for each category but the first."""
    categories: list[str]
    """Empty for numbers."""

    @property
    def codes(self) -> Counts:
        """The number of each sample's category."""
        return (self.columns.to_numpy() @ np.arange(1, len(self.categories))).astype(np.int64)

    @property
    def sizes(self) -> Counts:
        """The number of samples in each category."""
        return np.bincount(self.codes)


def read_outcome(mdata: MuData, outcome: str | pd.Series, samples: pd.Index) -> Outcome:
    """Code the outcome of these samples, leaving out those that have none."""
    column = find_annotation(mdata, outcome) if isinstance(outcome, str) else outcome
    if not isinstance(column, pd.Series):
        raise TypeError(
            "outcome must be the name of one obs column, or a Series indexed by sample, not "
            f"{'the obsm key ' + repr(outcome) if isinstance(outcome, str) else type(outcome).__name__}."
        )
    name = "outcome" if column.name is None else str(column.name)
    return code_outcome(name, _known_values(column.set_axis(column.index.astype(str)), name, samples))


def code_outcome(name: str, values: pd.Series) -> Outcome:
    """Code values of which none is missing, refusing those that cannot be tested."""
    if values.dtype.kind in "mM":
        raise TypeError(f"{name!r} holds dates or times. Turn it into numbers or categories.")
    if values.nunique() < 2:
        raise ValueError(
            f"{name!r} is {quote(values.unique())} in every sample in use, so there is nothing to test."
        )
    if values.dtype.kind in "iuf":
        values = values.astype(np.float64)
        if (infinite := np.isinf(values)).any():
            raise ValueError(f"{name!r} is infinite for {quote(values.index[infinite])}. Set those to NaN.")
        return Outcome(name, values.to_frame(), [])
    if values.dtype == object:  # so that 1 and "1" are one category
        values = values.astype(str)
    coded = pd.Categorical(values).remove_unused_categories()
    if len(coded.categories) > max(2, len(values) / 2):
        raise ValueError(
            f"{name!r} has {len(coded.categories):,} categories in {len(values):,} samples "
            f"({quote(coded.categories)}). If they are numbers, convert them with pd.to_numeric; or else "
            "merge rare ones."
        )
    dummies = (coded.codes[:, None] == np.arange(1, len(coded.categories))).astype(np.float64)
    return Outcome(name, pd.DataFrame(dummies, index=values.index), list(map(str, coded.categories)))


def _known_values(column: pd.Series, name: str, samples: pd.Index) -> pd.Series:
    if not column.index.is_unique:
        raise ValueError(
            f"{name!r} repeats the samples {quote(column.index[column.index.duplicated()])}. Keep one each."
        )
    known = samples.isin(column.dropna().index)
    if not known.any():
        raise ValueError(
            f"{name!r} has a value for none of the samples in use, such as {quote(samples)}. It has values "
            f"for {quote(column.dropna().index) or 'no sample'}. Index it by obs_names, and check mask_obs."
        )
    if not known.all():
        logger.warning(
            f"Left out {count(int((~known).sum()), 'sample')} with no {name!r}: {quote(samples[~known])}."
        )
    return column.loc[samples[known]].infer_objects()
