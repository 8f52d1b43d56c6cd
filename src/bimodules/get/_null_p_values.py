"""The null law against permutations."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._messages import progress_bar
from .._mudata.store import read_run
from .._pipeline.request import check_count, seed_of
from .._pipeline.residuals import load_residuals, member_names, remaining_features
from ..core.arrays import X, Y
from ..core.calibration import SetTest, pair_p_values, shuffled_copies
from ._one import select_one

_MAX_FEATURES = 2000
_MAX_VALUES = 2**23


def null_p_values(
    mdata: MuData,
    bimodule: int | None = None,
    *,
    n_tests: int = 100_000,
    key: str = "bsp",
    rng: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """Compute the search's p-values for features whose samples are shuffled.

    They are uniform if the null law suits the data. Up to 2,000 tested features are drawn from each modality.
    Each test shuffles the residuals of one of them anew, and removes the run's covariates again.
    ``background_cor`` plays no part.

    Parameters
    ----------
    mdata, key
        As for :func:`~bimodules.get.bimodules`.
    bimodule
        The number of a bimodule whose two sets are to be tested as well.
    n_tests
        The number of tests of each kind.
    rng
        The seed of the draws and shuffles.

    Returns
    -------
    `n_tests` rows. ``pair`` is for one x feature against one shuffled y feature. With a bimodule, ``x_set``
    is for its x features against one shuffled y feature, and ``y_set`` the other way round.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> bm.get.null_p_values(mdata, 0, n_tests=10_000).mean().round(1).to_dict()
    {'pair': 0.5, 'x_set': 0.5, 'y_set': 0.5}
    """
    check_count("n_tests", n_tests, least=1)
    most = min(_MAX_FEATURES, max(16, _MAX_VALUES // len(read_run(mdata, key)["samples"])))
    numbers = pd.Index([]) if bimodule is None else select_one(mdata, bimodule, key=key)
    generator = np.random.default_rng(seed_of(rng))
    drawn = [
        own.sort_values()[generator.permutation(len(own))[:most]] for own in remaining_features(mdata, key)
    ]
    residuals = load_residuals(mdata, key, numbers, drawn)
    features = [residuals.take(side, drawn[side]).astype(np.float64) for side in (X, Y)]
    space = residuals.problem.space

    tests = {
        "pair": (
            Y,
            lambda block: pair_p_values(
                (block * generator.choice(features[X], len(block))).sum(axis=1), space.n_dims
            ),
        )
    }
    if bimodule is not None:
        x, y = (
            residuals.take(side, own).astype(np.float64)
            for side, own in enumerate(member_names(mdata, key, numbers))
        )
        tests |= {"x_set": (Y, SetTest(x).p_values), "y_set": (X, SetTest(y).p_values)}
    columns: dict[str, list[np.ndarray]] = {name: [] for name in tests}
    with progress_bar("Shuffling", n_tests * len(tests)) as advance:
        for name, (shuffled, test) in tests.items():
            for block in shuffled_copies(features[shuffled], space, n_tests, generator):
                columns[name].append(test(block))
                advance(len(block))
    return pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()})
