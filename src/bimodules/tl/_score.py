"""The activity of each bimodule in each sample."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.activity.scores import compute_scores, write_scores
from .._messages import count, logger
from .._run.selection import Selection, Which, select_ids


def score(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> None:
    """Score the activity of each bimodule in each sample, once in each modality.

    A score is a weighted sum of the bimodule's features as the run saw them: transformed, free of the
    covariates and standardised. The weights are the first singular vectors of its cross-correlation matrix.
    The two scores of a bimodule correlate positively, and are high where its y features are high on average.

    Returns
    -------
    Nothing. These DataFrames are set, in place of earlier scores. A column is named like ``bsp_0_rna`` (key,
    bimodule, modality), and has mean 0 and standard deviation 1. Samples that the run left out are NaN.

    ``mdata[mod].obsm[f"{key}_scores"]``
        For each of the two modalities, its own scores.
    ``mdata.obsm[f"{key}_scores"]``
        The scores of both.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.score(mdata, [0, 1])
    >>> scores = mdata.obsm["bsp_scores"]
    >>> list(scores.columns)
    ['bsp_0_snps', 'bsp_1_snps', 'bsp_0_rna', 'bsp_1_rna']

    scanpy and muon take colours from ``obs``:

    >>> mdata.obs[scores.columns] = scores
    """
    numbers = select_ids(mdata, bimodule, key=key, which=which).unique()
    problem, values = compute_scores(mdata, key, numbers)
    tables = {
        mod: pd.DataFrame(
            scores.astype(np.float32),
            index=problem.samples,
            columns=pd.Index([f"{key}_{number}_{mod}" for number in numbers], dtype=object),
        )
        for mod, scores in zip(problem.mods, values, strict=True)
    }
    write_scores(mdata, key, tables)
    left_out = int((~mdata.obs_names.isin(problem.samples)).sum())
    logger.info(
        f"Scored {count(len(numbers), 'bimodule')}. Added obsm['{key}_scores'] to mdata and both modalities"
        + (f", with NaN for {count(left_out, 'sample')} that the run left out." if left_out else ".")
    )
