"""Samples whose two modalities do not belong together."""

from dataclasses import replace

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.reliability.mixups import least_correlation, match_on, strong_pairs
from .._analyses.reliability.sample_matching import Matches
from .._messages import count, logger, quote, silenced, warn
from .._mudata.masks import Stored
from .._mudata.store import read_mods, read_run
from .._run.features import read_standardised
from .._run.problem import pose_problem
from .._run.reload import Residuals, load_residuals
from .._run.selection import select_edges
from .._run.stored import stored_request


def match_samples(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Find mixed-up samples, and whose they really are.

    The run's strongest independent pairs of features, such as local eQTLs, are a fingerprint by which each
    sample's y is compared with every sample's x (after Broman et al. 2015, G3 5:2177). That takes some dozens
    of strong pairs. With too few, as in single cells, it warns that it cannot tell. It never relabels.
    A swap between identical twins, or between two samples of one donor, cannot be seen. Where the
    mix-up is in y and the covariates hold y's factors under other labels, the partner is seldom found.

    Returns
    -------
    A row for each sample of the run, and for those that `auto` left out. Nothing is stored. Where it cannot
    tell, no sample is ``mismatched`` and the other columns are NaN.

    ``mismatched``
        Whether its y and its x come from different samples. Which of the two labels is wrong takes other
        evidence, such as sex, plates or a third modality.
    ``best_match``
        The label in x that belongs to this sample's y: the same label unless it is mismatched, and NaN if no
        sample of the run fits.
    ``score``
        How well its y fits the x of the same label: the log likelihood ratio of one sample against two.
        One with many gaps scores near 0. A failed assay can be mismatched too, with no ``best_match``.
    ``best_score``
        The same for ``best_match``.

    Examples
    --------
    >>> import anndata, mudata, numpy as np, bimodules as bm
    >>> rng = np.random.default_rng(0)
    >>> calls = rng.binomial(2, 0.4, (100, 60))
    >>> genes = 2 * calls + rng.normal(size=(100, 60))
    >>> genes[[3, 7]] = genes[[7, 3]]
    >>> mdata = mudata.MuData({"snps": anndata.AnnData(calls), "rna": anndata.AnnData(genes)})
    >>> bm.tl.bsp(mdata)
    >>> bm.tl.match_samples(mdata).query("mismatched")["best_match"].to_dict()
    {'3': '7', '7': '3'}
    """
    (samples, matches), (x, y) = _match(mdata, key), read_mods(mdata, key)
    if matches is None:
        warn(
            f"Cannot tell whether samples are mixed up: {x!r} and {y!r} have too few strong, independent "
            "pairs of features to tell one sample from another."
        )
        unknown = np.full(len(samples), np.nan)
        best, scores, best_scores, mismatched = np.full(len(samples), -1), unknown, unknown, unknown > 0
    else:
        best, scores, mismatched = matches.best, matches.scores, matches.mismatched
        best_scores = np.where(best >= 0, matches.best_scores, np.nan)
        which = f": {quote(samples[mismatched])}" if mismatched.any() else ""
        logger.info(
            f"By {matches.n_pairs} pairs of features, {x!r} and {y!r} are mismatched in {mismatched.sum():,} "
            f"of {count(len(samples), 'sample')}{which}."
        )
    columns = {
        "best_match": samples.to_series().iloc[best].where(best >= 0).to_numpy(),
        "score": scores,
        "best_score": best_scores,
        "mismatched": mismatched,
    }
    return pd.DataFrame(columns, samples)


def _match(mdata: MuData, key: str) -> tuple[pd.Index, Matches | None]:
    run, edges = read_run(mdata, key), select_edges(mdata, None, key=key, which="representative")
    stats = run["stats"]
    least_r = least_correlation(int(stats["df"]), (int(stats["n_tested"]["x"]), int(stats["n_tested"]["y"])))
    x, y = (edges[side].cat.codes.to_numpy() for side in "xy")
    pairs = edges.iloc[strong_pairs(x, y, edges["r"].to_numpy(), least_r, int(stats["n_samples"]))]
    if pairs.empty:
        return pd.Index(run["samples"], dtype=object), None
    names = [pd.Index(pairs[side], dtype=object) for side in "xy"]
    found = load_residuals(mdata, key, pd.Index([]), names)
    if "mask_obs" in run.get("choices", ()):
        found = _in_all_samples(mdata, key, found.names)
    matches = match_on(found.problem, lambda side, at: found.take(side, names[side][at]), len(pairs), least_r)
    return found.problem.samples, matches


def _in_all_samples(mdata: MuData, key: str, names: list[pd.Index]) -> Residuals:
    """Read them in the samples that lack a covariate too, since a wrong label is one cause of that."""
    request = stored_request(mdata, key)
    request = replace(
        request,
        mask_obs=None,
        mask_var=dict(zip(request.mods, map(Stored, names), strict=True)),
        covariates=request.covariates.reindex(mdata.obs_names).fillna(request.covariates.mean()),
        related=None,
        seeds=None,
        min_samples=0,
    )
    with silenced():
        problem = pose_problem(mdata, request)
    rows = [
        read_standardised(side.matrix, problem.source(i).recipe, side.keys, side.names.get_indexer(names[i]))[
            0
        ]
        for i, side in enumerate(problem.sides)
    ]
    return Residuals(problem, names, rows)
