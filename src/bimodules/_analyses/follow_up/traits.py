"""A trait along the variants of a run, and that of a trait which was measured in the run's samples."""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import special

from ..._run.problem import Problem
from ...core.arrays import Counts, Floats, X, Y
from ...core.covariates import ResidualSpace, independent_columns
from . import bayes_factors as bf
from .study import each_study

_BLOCK_VALUES = 2**22
_MIN_DF = 10


class Trait(NamedTuple):
    """By row of the run's variants. NaN where the trait was not tested."""

    name: str
    log10_p: Floats
    sign: Floats
    """Of the effect of the allele that the run counts. NaN where it is not known."""
    log_bf: Callable[[Counts], Floats]
    """Gives the log Bayes factors at the rows of one locus."""


def measured_trait(
    mdata: MuData, key: str, name: str, values: pd.DataFrame, variants: pd.DataFrame, rows: Counts, gene: str
) -> Trait:
    """Test these rows against a column of numbers, or the dummies of categories, in the samples that have it.

    A study needs a gene, which may be any.
    """
    blocks = np.array_split(rows, min(len(rows), -(-len(rows) * mdata.n_obs // _BLOCK_VALUES)))
    r, model = [], None
    with closing(each_study(mdata, key, ((variants.index[block], [gene]) for block in blocks))) as studies:
        for block, study in zip(blocks, studies, strict=True):
            model = model or _Model.of(study.data.problem, name, values)
            r.append(model.correlations(study.take(X, variants.index[block])))
    assert model is not None
    n_columns, df = len(model.trait), model.df
    r2, sign = np.full((2, len(variants)), np.nan)
    r2[rows] = np.minimum((np.vstack(r) ** 2).sum(axis=1), bf.MAX_R2)
    if values.shape[1] == 1:
        sign[rows] = np.sign(np.vstack(r)[:, 0])
    return Trait(name, _log10_p(r2, df, n_columns), sign, lambda at: bf.from_r2(r2[at], df, n_columns))


class _Model(NamedTuple):
    """The run's covariates and whitening, among the samples that have the trait."""

    problem: Problem
    samples: Counts
    space: ResidualSpace
    trait: Floats
    """Orthonormal rows."""
    df: int

    @classmethod
    def of(cls, problem: Problem, name: str, values: pd.DataFrame) -> "_Model":
        values = values.loc[problem.samples.intersection(values.index, sort=False)]
        samples, space = problem.samples.get_indexer(values.index), problem.space
        covariates = problem.covariates.to_numpy(dtype=np.float64)[samples]
        useful, basis = independent_columns(covariates)
        df = len(samples) - 1 - int(useful.sum()) - (space.n_dims - problem.df)
        if df - values.shape[1] < _MIN_DF:
            raise ValueError(
                f"Only {len(samples):,} of the run's samples have {name!r}. Beside {useful.sum():,} "
                "covariates that is too few to map it."
            )
        if not independent_columns(np.hstack([covariates, values]))[0][len(useful) :].any():
            raise ValueError(
                f"{name!r} is among the run's covariates, or follows from them, so nothing of it is left to "
                "map. Search again without it."
            )
        if len(samples) < len(problem.samples):
            space = ResidualSpace.beside(basis, space.whitening and space.whitening.among(samples))
        if problem.sides[Y].is_ranked and values.nunique().max() > 2:
            values = special.ndtri((values.rank() - 0.5) / len(values))
        trait = bf.unit(space.coordinates(np.array((values - values.mean()).T, dtype=np.float64)))
        return cls(problem, samples, space, trait if len(trait) == 1 else bf.components_of(trait), df)

    def correlations(self, x: Floats) -> Floats:
        """Return variants by the trait's rows."""
        if self.space is not self.problem.space:
            x = self.space.coordinates(self.problem.space.samples(x)[:, self.samples])
            # A variant may be constant in these samples, and leave only rounding.
            x = bf.unit(x) * (np.vecdot(x, x) > 1e-8)[:, None]
        return x @ self.trait.T


def _log10_p(r2: Floats, df: int, n_columns: int) -> Floats:
    """Return -log10 p of the F test."""
    a, b = (df - n_columns) / 2, n_columns / 2
    tail = special.betainc(a, b, 1 - r2)
    # Where that is too small for a float, the first term of its series is close enough.
    far = a * np.log1p(-r2) + (b - 1) * np.log(np.maximum(r2, 1e-16)) - np.log(a) - special.betaln(a, b)
    return np.where(tail > 1e-250, -np.log10(np.maximum(tail, 1e-250)), -far / np.log(10))
