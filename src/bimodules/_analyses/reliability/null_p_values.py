"""P-values of shuffled features, which are uniform where the null distribution holds."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import special

from ..._messages import progress_bar
from ..._mudata.store import read_run
from ..._run.reload import load_residuals, member_names, remaining_features
from ...core.arrays import Counts, Floats, X, Y
from ...core.covariates import ResidualSpace
from ...core.null import ONE_FEATURE, NullDistribution, Traces, condensed
from ...core.shuffling import shuffle_samples
from ...core.vectors import unit

_BLOCK_VALUES = 2**18
_N_RANKS = 400
_MAX_FEATURES = 2000
_MAX_VALUES = 2**23
_MAX_PARTNERS = 100
_MAX_PAIRS = 30_000_000


class Quantiles(NamedTuple):
    """Some of the sorted p-values: all of the smallest, and ever fewer of the rest."""

    n_tests: int
    rank: Counts
    p_value: Floats


def null_p_value_table(
    mdata: MuData, key: str, numbers: pd.Index, n_shuffles: int, generator: np.random.Generator
) -> pd.DataFrame:
    """Test shuffled features of a stored run in pairs, and against the sets of at most one bimodule."""
    most = min(_MAX_FEATURES, max(16, _MAX_VALUES // len(read_run(mdata, key)["samples"])))
    drawn = [
        names.sort_values()[generator.permutation(len(names))[:most]]
        for names in remaining_features(mdata, key)
    ]
    residuals = load_residuals(mdata, key, numbers, drawn)
    features = [residuals.take(side, drawn[side]).astype(np.float64) for side in (X, Y)]

    with progress_bar("Shuffling", n_shuffles * (1 + 2 * len(numbers))) as advance:

        def shuffled(side: int) -> Iterator[Floats]:
            for block in shuffled_copies(features[side], residuals.problem.space, n_shuffles, generator):
                yield block
                advance(len(block))

        fewer = X if len(drawn[X]) < len(drawn[Y]) else Y
        n_partners = min(_MAX_PARTNERS, max(1, _MAX_PAIRS // n_shuffles))
        found = {"pair": pair_quantiles(shuffled(fewer), features[1 - fewer], n_partners, generator)}
        for side, names in enumerate(member_names(mdata, key, numbers)):
            if len(names):
                members = residuals.take(side, names).astype(np.float64)
                found[f"{'xy'[side]}_set"] = set_quantiles(shuffled(1 - side), members)
    table = pd.concat(
        [pd.DataFrame({"test": name, **test._asdict()}) for name, test in found.items()], ignore_index=True
    )
    table.insert(3, "expected", table["rank"] / (table["n_tests"] + 1))
    return table


def shuffled_copies(
    features: Floats, space: ResidualSpace, n_copies: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield blocks of unit vectors: the features in turn, each shuffled anew and freed of the covariates."""
    space = space.white
    in_samples = space.samples(features)
    # In their own order for now, but with the outliers that the covariates blunted.
    in_samples = shuffle_samples(in_samples, np.arange(in_samples.shape[1]), space)
    step = max(16, min(_BLOCK_VALUES // in_samples.shape[1], n_copies // 100))
    for start in range(0, n_copies, step):
        block = in_samples[np.arange(start, min(start + step, n_copies)) % len(features)]
        block = space.coordinates(rng.permuted(block, axis=1, out=block))
        yield unit(block)


def pair_quantiles(
    shuffled: Iterable[Floats], others: Floats, n_partners: int, rng: np.random.Generator
) -> Quantiles:
    """Test each shuffled feature against this many of the others, one pair at a time."""
    n_partners = min(n_partners, len(others))
    products = (block @ others[rng.choice(len(others), n_partners, replace=False)].T for block in shuffled)
    n_tests, ranks, squares = _ranked(np.square(r, dtype=np.float32).ravel() for r in products)
    return Quantiles(n_tests, ranks, _pair_p_values(squares, others.shape[1]))


def set_quantiles(shuffled: Iterable[Floats], members: Floats) -> Quantiles:
    """Test each shuffled feature against one set, as a step of the search does."""
    rows, df = condensed(members), members.shape[1]
    n_tests, ranks, sums = _ranked(((block @ rows.T) ** 2).sum(axis=1) for block in shuffled)
    if len(members) == 1:
        return Quantiles(n_tests, ranks, _pair_p_values(sums, df))
    gram = rows @ rows.T
    traces = (
        np.full(len(sums), float(trace))
        for trace in (len(members), (gram**2).sum(), (gram @ gram * gram).sum())
    )
    return Quantiles(
        n_tests, ranks, np.exp(NullDistribution.between(Traces(*traces), ONE_FEATURE, df).log_p(sums))
    )


def _ranked(blocks: Iterable[np.ndarray]) -> tuple[int, Counts, Floats]:
    statistics = np.concatenate(list(blocks))
    statistics.sort()
    ranks = np.unique(np.geomspace(1, len(statistics), _N_RANKS).round().astype(np.int64))
    return len(statistics), ranks, statistics[-ranks].astype(np.float64)


def _pair_p_values(squares: Floats, df: int) -> Floats:
    return special.betaincc(0.5, (df - 1) / 2, np.minimum(squares, 1))
