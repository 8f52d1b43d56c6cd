"""A run's bimodules in other samples, or in another condition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from numpy.typing import ArrayLike

from .._analyses.transfer.members import load_other
from .._analyses.transfer.replication import replication_table
from .._analyses.transfer.settings import AS_RUN, AsRun, as_mudata, given_settings
from .._docs import parameters_as_in
from .._messages import count, logger, quote, warn
from .._mudata.store import read_mods, read_run
from .._run.metacells import are_metacells, cells_of
from .._run.rows import rows_among, split_members
from .._run.selection import Selection, Which, select_ids
from .._run.weights import as_scores, weighted_members
from .._runtime.resources import count_threads
from .._runtime.threads import start_threads
from .._settings import settings

_CHANCE_BARCODES = 0.05  # two libraries of 10,000 cells share 1 to 2% of their barcodes by chance


def replicate(
    mdata: MuData,
    other: MuData,
    bimodule: Selection = None,
    *,
    key: str = "bsp",
    which: Which = "representative",
    mods: Sequence[str] | None = None,
    mask_obs: str | ArrayLike | None = None,
    covariates: Any = AS_RUN,
    n_removed: int | AsRun = AS_RUN,
    related: Any = AS_RUN,
    sample_weights: Any = AS_RUN,
    layer: str | Mapping[str, str | None] | AsRun | None = AS_RUN,
    transform: str | Mapping[str, str | None] | AsRun | None = AS_RUN,
    missing: str | Mapping[str, str] | AsRun = AS_RUN,
    remove_depth: bool | Mapping[str, bool] | AsRun = AS_RUN,
    background_cor: float | AsRun = AS_RUN,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Test whether each bimodule holds in other samples, or in another condition.

    Its features are taken as fixed sets and matched by id or name. Variants that count the other allele, on
    either strand, get their sign corrected by the alleles in ``var``. A/T and C/G variants go by frequency,
    and are left out if that and the strand are in doubt. In samples that the search has not seen the p-value
    is valid, unlike the search's own. Shared samples void it, and draw a warning.

    Parameters
    ----------
    other
        The other data, raw or normalised as `mdata` is. It may be `mdata` itself, with another ``mask_obs``.
    mods
        The modalities of `other` that stand for x and y. By default those with the same names.
    mask_obs
        The samples of `other` to use. By default all, or of metacells the ``full`` ones.
    covariates, related, sample_weights
        For `other`, as in :func:`~bimodules.tl.bsp`. By default what the run took by name is looked up in
        `other` under that name. ``None`` uses none.
    n_removed, layer, transform, missing, remove_depth, background_cor
        For `other`, as in :func:`~bimodules.tl.bsp`. By default the run's.

    Returns
    -------
    One row a bimodule, by increasing p-value. Nothing is stored. With no feature found on a side it has NaN.

    ``n_x``, ``n_y``, ``n_x_found``, ``n_y_found``
        Its features, and how many of them the other data has, and varies in.
    ``rms_cor``
        The root mean square of their cross-correlations there. Chance gives about 1 / sqrt(samples).
    ``retained``
        The slope of its essential edges' correlations there on those in the run: 1 is as strong, 0 is gone.
        Expect under 1 even where it holds, as the search picks what chance has strengthened.
    ``sign_agreement``
        The share of its essential edges that have the same sign there. Chance gives a half.
    ``log10_p``, ``q_value``
        The test of its summed r², which ignores signs, and Benjamini-Hochberg over the bimodules.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> first = mdata.obs_names.isin(mdata.obs_names[::2])
    >>> bm.tl.bsp(mdata, covariates="covariates", mask_obs=first, resolve=True)
    >>> table = bm.tl.replicate(mdata, mdata, mask_obs=~first)
    >>> bool(table.loc[0, "q_value"] < 0.05)
    True
    """
    given = given_settings(locals())
    numbers = select_ids(mdata, bimodule, key=key, which=which).unique()
    with start_threads(count_threads(settings.n_jobs if n_jobs is None else n_jobs)) as threads:
        problem, found = load_other(mdata, key, numbers, other, given, threads, needed=2)
        table = replication_table(mdata, key, numbers, problem, found, threads)
    _warn_of_shared_samples(mdata, key, other, problem.samples)
    untested = int(table["log10_p"].isna().sum())
    logger.info(
        f"Of {count(len(table), 'bimodule')}, {(table['q_value'] <= 0.05).sum():,} have a q-value of 0.05 or "
        f"less in {count(len(problem.samples), 'sample')}"
        + (f", and {untested:,} could not be tested." if untested else ".")
    )
    return table.sort_values("log10_p", kind="stable")


def _warn_of_shared_samples(mdata: MuData, key: str, other: MuData, samples: pd.Index) -> None:
    theirs = cells_of(other, samples).index
    shared = theirs.intersection(cells_of(mdata, pd.Index(read_run(mdata, key)["samples"])).index)
    in_cells = are_metacells(mdata) or are_metacells(other)
    if len(shared) > in_cells * _CHANCE_BARCODES * len(theirs):
        warn(
            f"Shared samples: {len(shared):,} of the other data's {len(theirs):,}{' cells' * in_cells} are "
            f"named as in the run ({quote(shared)}). If they are the same individuals, chance findings of "
            "the search come back, and the p-values are too small. Leave them out with mask_obs, or compare "
            "conditions by the column 'retained' alone."
        )


@parameters_as_in(replicate)
def project(
    mdata: MuData,
    other: MuData | AnnData,
    bimodule: Selection = None,
    *,
    key: str = "bsp",
    which: Which = "representative",
    mods: Sequence[str] | None = None,
    mask_obs: str | ArrayLike | None = None,
    covariates: Any = AS_RUN,
    n_removed: int | AsRun = AS_RUN,
    related: Any = AS_RUN,
    sample_weights: Any = AS_RUN,
    layer: str | Mapping[str, str | None] | AsRun | None = AS_RUN,
    transform: str | Mapping[str, str | None] | AsRun | None = AS_RUN,
    missing: str | Mapping[str, str] | AsRun = AS_RUN,
    remove_depth: bool | Mapping[str, bool] | AsRun = AS_RUN,
    background_cor: float | AsRun = AS_RUN,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Score other samples with the weights of the run's bimodules.

    Features are matched, and swapped alleles corrected, as in :func:`replicate`. They are
    standardised among the other samples, free of those samples' own covariates. So scores compare the samples
    of `other` with each other, and not with those of the run. A member that is missing adds nothing.

    Parameters
    ----------
    other
        The other data, raw or normalised as `mdata` is. One modality is enough, also as an AnnData.

    Returns
    -------
    What :func:`score` stores, for ``other.obs_names``: a column for each bimodule and modality, named like
    ``bsp_0_rna``, with mean 0 and standard deviation 1. Samples that were left out, and scores with no
    feature found, are NaN. Nothing is stored.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> list(bm.tl.project(mdata, mdata["rna"], [0, 1], covariates=None).columns)
    ['bsp_0_rna', 'bsp_1_rna']
    """
    given = given_settings(locals())
    numbers, run_mods = select_ids(mdata, bimodule, key=key, which=which).unique(), read_mods(mdata, key)
    members = weighted_members(mdata, key, numbers)
    other = as_mudata(mdata, key, other, given) if isinstance(other, AnnData) else other
    with start_threads(count_threads(settings.n_jobs if n_jobs is None else n_jobs)) as threads:
        problem, found = load_other(mdata, key, numbers, other, given, threads, needed=1)
    weights, tables = members["weight"].to_numpy(dtype=np.float64), []
    for side, features in found.items():
        rows, sums = (
            rows_among(features.names, members["feature"]),
            np.zeros((len(numbers), problem.space.n_dims)),
        )
        for i, at in enumerate(split_members(members, run_mods, numbers)):
            sums[i] = weights[at[side]] @ features.rows[rows[at[side]]]
        columns = pd.Index([f"{key}_{number}_{run_mods[side]}" for number in numbers], dtype=object)
        tables.append(pd.DataFrame(as_scores(problem, sums).T.astype(np.float32), problem.samples, columns))
    return pd.concat(tables, axis=1).reindex(other.obs_names)
