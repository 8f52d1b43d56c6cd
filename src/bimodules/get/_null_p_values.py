"""The null law against permutations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from mudata import MuData

from .._messages import progress_bar
from .._mudata.store import read_run
from .._pipeline.request import check_count, seed_of
from .._pipeline.residuals import load_residuals, member_names, remaining_features
from ..core.arrays import Floats, X, Y
from ..core.calibration import pair_quantiles, set_quantiles, shuffled_copies
from ._one import select_one

_MAX_FEATURES = 2000
_MAX_VALUES = 2**23
_MAX_PARTNERS = 100
_MAX_PAIRS = 30_000_000


def null_p_values(
    mdata: MuData,
    bimodule: int | None = None,
    *,
    n_shuffles: int = 100_000,
    key: str = "bsp",
    rng: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """Compute the search's p-values for features whose samples are shuffled.

    They are uniform if the null law suits the data. Up to 2,000 tested features are drawn from each modality.
    Each shuffle permutes the residuals of one of them, and removes the run's covariates again.
    ``background_cor`` plays no part.

    Parameters
    ----------
    mdata, key
        As for :func:`~bimodules.get.bimodules`.
    bimodule
        The number of a bimodule whose two sets are to be tested as well.
    n_shuffles
        The number of shuffles for each kind of test. For single pairs, each meets up to 100 features.
    rng
        The seed of the draws and shuffles.

    Returns
    -------
    Up to 400 of the sorted p-values of each kind of test: all of the smallest, and ever fewer of the rest.

    ``test``
        ``"pair"`` for one feature against one shuffled feature. With a bimodule, also ``"x_set"`` for its x
        features against one shuffled y feature, and ``"y_set"`` the other way round.
    ``n_tests``, ``rank``
        The number of such tests, and which of them this is, from 1 for the smallest p-value.
    ``expected``, ``p_value``
        The mean of that rank among uniform values, and what was observed.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> table = bm.get.null_p_values(mdata, 0, n_shuffles=1000)
    >>> table.groupby("test")["n_tests"].first().to_dict()
    {'pair': 100000, 'x_set': 1000, 'y_set': 1000}
    """
    check_count("n_shuffles", n_shuffles, least=1)
    most = min(_MAX_FEATURES, max(16, _MAX_VALUES // len(read_run(mdata, key)["samples"])))
    numbers = pd.Index([]) if bimodule is None else select_one(mdata, bimodule, key=key)
    generator = np.random.default_rng(seed_of(rng))
    drawn = [
        own.sort_values()[generator.permutation(len(own))[:most]] for own in remaining_features(mdata, key)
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
        [pd.DataFrame({"test": name, **own._asdict()}) for name, own in found.items()], ignore_index=True
    )
    table.insert(3, "expected", table["rank"] / (table["n_tests"] + 1))
    return table
