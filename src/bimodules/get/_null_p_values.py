"""The null distribution against permutations."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.reliability.null_p_values import null_p_value_table
from .._run.selection import select_one
from .._validate import check_count, seed_of


def null_p_values(
    mdata: MuData,
    bimodule: int | None = None,
    *,
    n_shuffles: int = 100_000,
    key: str = "bsp",
    rng: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """Compute the search's p-values for features whose samples are shuffled.

    They are uniform if the null distribution suits the data. Up to 2,000 tested features are drawn from each
    modality. Each shuffle permutes the residuals of one of them, and removes the run's covariates again.
    ``background_cor`` plays no part.

    Parameters
    ----------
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
    numbers = pd.Index([]) if bimodule is None else select_one(mdata, bimodule, key=key)
    return null_p_value_table(mdata, key, numbers, n_shuffles, np.random.default_rng(seed_of(rng)))
