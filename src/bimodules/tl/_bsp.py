"""The Bimodule Search Procedure on a MuData."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from inspect import signature
from typing import Any, Literal, ParamSpec

import numpy as np
import pandas as pd
from mudata import MuData
from numpy.typing import ArrayLike

from .._advice import argument
from .._analyses.activity.follows import follows_entry
from .._analyses.reliability.checks import check_result, check_tails
from .._analyses.reliability.permutations import tuning_table, with_q_values
from .._analyses.reliability.verdicts import announce, search_verdicts
from .._messages import count, count_found, logger
from .._mudata.adjacency import edge_matrix
from .._mudata.inputs import check_writable
from .._mudata.store import check_key, check_mudata, write_run
from .._run import result_tables as tables
from .._run.auto import choose
from .._run.choices import worded_choices
from .._run.problem import pose_problem
from .._run.request import Request
from .._run.session import Machinery, Session, open_session, refuse_too_large
from .._run.values import remark_on_values
from .._validate import check_choice
from ..core.null import Level

Seeds = float | Iterable[str] | None
Missing = Literal["error", "mean", "random"]
Transform = Literal["rank", "lognorm", "clr", "lognorm+rank", "clr+rank"] | None
FeatureKind = Literal["variants", "peaks", "proteins", "genes", "other"]
Arguments = ParamSpec("Arguments")


def _passing_on_what_is_given(declared: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Make `bsp` of its signature and text. Only the arguments that the caller wrote go on to the search."""

    @wraps(declared)
    def call(*positional: Arguments.args, **named: Arguments.kwargs) -> None:
        declared(*positional, **named)  # for Python's own error on a wrong name
        given = signature(declared).bind(*positional, **named).arguments
        machinery = Machinery(**{name: given.pop(name) for name in Machinery._fields if name in given})
        mdata, key_added, varp = given.pop("mdata"), given.pop("key_added", "bsp"), given.pop("varp", True)
        check_choice("auto", auto := given.pop("auto", False), (False, True))
        check_target(mdata, key_added)
        refuse_too_large(mdata, request := Request(**given), machinery)
        request, reasons = choose(mdata, request, given) if auto else (request, None)
        run_request(mdata, request, reasons, machinery, key_added=key_added, varp=varp)

    return call


@_passing_on_what_is_given
def bsp(
    mdata: MuData,
    *,
    auto: bool = False,
    mods: Sequence[str] | None = None,
    kind: Mapping[str, FeatureKind] | None = None,
    alpha: float | Literal["auto"] = 0.03,
    covariates: str | Sequence[str] | pd.DataFrame | None = None,
    n_removed: int = 0,
    related: str | pd.Series | pd.DataFrame | None = None,
    sample_weights: str | pd.Series | None = None,
    layer: str | Mapping[str, str | None] | None = None,
    mask_var: str | ArrayLike | Mapping[str, str | ArrayLike | None] | None = None,
    mask_obs: str | ArrayLike | None = None,
    transform: Transform | Mapping[str, Transform] = None,
    min_samples: int | Mapping[str, int] = 0,
    remove_depth: bool | Mapping[str, bool] = False,
    missing: Missing | Mapping[str, Missing] = "error",
    resolve: bool | float | Literal["auto"] = False,
    background_cor: float = 0.0,
    seeds: Seeds | Mapping[str, Seeds] = None,
    skip_covered_seeds: bool = False,
    max_iter: int = 20,
    max_size: float | None = None,
    flavor: Literal["standard", "cbce"] = "standard",
    representative: Literal["medoid", "centrality"] | None = None,
    n_permutations: int | Literal["auto"] = 0,
    key_added: str = "bsp",
    varp: bool = True,
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    rng: int | np.random.Generator | None = 0,
) -> None:
    """Find bimodules: sets of features of two modalities with significant cross-correlation.

    This is the Bimodule Search Procedure of Dewaskar et al. (arXiv 2009.05079), also reached as
    ``mu.tl.bsp``. Samples are paired by name. Constant features are not tested. The result does not depend
    on the order of samples or features, nor on `n_jobs`, `max_memory` or `client`.

    Start with ``auto=True``. The arguments from `layer` to `missing` (but for `mask_obs`), and `seeds`, take
    one value for both modalities or a dict by modality. The result of :func:`~bimodules.pp.metacells` brings
    defaults of its own.

    Parameters
    ----------
    mdata
        Dense, sparse, backed or dask matrices. They are never changed, nor copied whole. Without `auto` or
        `transform` they must be normalised.
    auto
        Choose from the data every setting that is left out: normalise raw counts, leave out rare features,
        fill in gaps, rank one modality, remove depth, keep signals apart, and compute q-values. What you give
        always wins. :func:`~bimodules.get.choices` says what was chosen, and why.
    mods
        The modalities ``(x, y)``, such as variants and then genes. Needed only if there are more than two.
    kind
        What a modality holds, as in ``{"markers": "variants"}``: ``"variants"``, ``"peaks"``, ``"proteins"``,
        ``"genes"`` or ``"other"``. By default this is told from its name, its ``var`` and its values.
    alpha
        The level of each Benjamini-Yekutieli step, or ``"auto"`` for the choice of
        :func:`~bimodules.tl.tune_alpha`. A smaller one gives fewer and smaller bimodules.
    covariates
        What to regress out of both modalities: names of ``obs`` columns or ``obsm`` keys (a modality's as
        ``"rna:X_pca"``), or a table indexed by sample. Categories become dummies; redundant ones are dropped.
    n_removed
        How many covariates were regressed out beforehand. Each costs a degree of freedom.
    related
        How samples are related, so that what relatives share makes no bimodule: an ``obs`` column or Series
        of groups (donor, family); a kinship matrix, as an ``obsp`` key or a DataFrame labelled by sample on
        both axes; or ``"genotypes"``, to compute one from the variants in use. In a cross, where every
        variant is a large part of that kinship, ``"genotypes"`` costs hotspots much of their signal.
    sample_weights
        Each sample's precision (1 / variance), as an ``obs`` column or a Series, or ``"auto"`` to estimate
        it.
    layer
        The layer to use in place of ``X``.
    mask_var
        The features to test: the name of a boolean column of the modality's ``var``, or booleans.
    mask_obs
        The samples to use: the name of a boolean ``obs`` column, or booleans along ``mdata.obs``.
    transform
        ``"lognorm"`` scales each sample's counts to the median total and takes log1p. ``"clr"`` takes log1p
        and subtracts the sample's mean. Both count masked features too. ``"rank"`` turns each feature into
        normal scores before covariates, with ties broken at random, and may follow either, as in
        ``"clr+rank"``. It cures heavy tails. Use it on one modality, the one with fewer zeros, and never on
        genotypes.
    min_samples
        Leave out features that differ from their commonest value in fewer samples than this.
    remove_depth
        Add to the covariates the logs of each sample's total and of its number of features detected, in
        each modality but genotypes.
    missing
        On NaN, raise an error or fill in the feature's mean. Where both modalities have gaps in the same
        samples, means make false correlations, so the one with fewer gaps gets ``"random"``: fitted values
        plus random residuals. Samples that are wholly NaN are left out.
    resolve
        Go beyond the published method: split bimodules that hold several signals, drop
        x members that came in by chance, and rescue strong pairs that the search walked away from. The table
        of bimodules gains ``origin`` and ``parent``. ``True`` is 0.7; a number nearer 1 splits more readily.
        ``"auto"`` is a faster search that needs no such number.
    background_cor
        The correlation that counts as background: weaker ones are not taken for a signal. See
        :func:`~bimodules.tl.scan_background`.
    seeds
        The features to start searches from: all, a random fraction, or a list of names.
    skip_covered_seeds
        Take the seeds in random waves, and skip those that lie in a stable bimodule of an earlier wave.
    max_iter
        The most iterations of one search.
    max_size
        A search stops when the geometric mean of its two sets' sizes passes this. By default 5000, and for
        ``flavor="cbce"`` half the geometric mean of the numbers of tested features.
    flavor
        ``"cbce"`` gives the results of the authors' R package.
    representative
        How one bimodule is picked from each overlapping group. ``"medoid"`` takes the most typical and is the
        default; ``"centrality"``, as in the paper and for ``flavor="cbce"``, favours the largest.
    n_permutations
        The shuffled runs that give each bimodule a q-value, as :func:`~bimodules.tl.permutation_null` does.
        ``"auto"`` goes on, up to 20, until more would bring few further bimodules to q ≤ 0.05, or on
        large data under 0.1.
    key_added
        Where to store the run. An earlier run there is removed, with all that later tools added to it.
    varp
        Whether to write ``mdata.varp``. Pass ``False`` if the result will be filtered where bimodules is not
        imported.
    rng
        The seed for ties in ranks, random seeds, permutations and the check of tails.

    Returns
    -------
    Nothing. These fields are set, last and all at once:

    ``mdata.uns[key_added]``
        The tables ``bimodules``, ``members`` and ``edges``, with ``params`` and ``stats``. Read them with
        :func:`~bimodules.get.bimodules`, :func:`~bimodules.get.members` and :func:`~bimodules.get.edges`.
    ``mdata.varp[f"{key_added}_edges"]``
        The correlations of the representatives' essential edges, as a symmetric sparse matrix.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, auto=True, covariates="covariates")
    >>> bm.get.edges(mdata, 0).columns.tolist()
    ['bimodule', 'x', 'y', 'r']
    """


def check_target(mdata: MuData, key: str) -> None:
    """Refuse, before any work, an object or a key that could not take the result."""
    check_mudata(mdata)
    check_key(mdata, key)
    check_writable(mdata)


def run_request(
    mdata: MuData,
    request: Request,
    reasons: Mapping[str, str] | None,
    machinery: Machinery,
    *,
    key_added: str,
    varp: bool,
) -> None:
    """Search as asked, and store the run. `reasons` are those of the settings that `auto` chose."""
    started = time.perf_counter()
    problem = pose_problem(mdata, request)
    with open_session(problem, machinery) as session:
        run = _run(mdata, session, reasons)

    chosen = run["bimodules"]["representative"].to_numpy()
    adjacency = (
        edge_matrix(mdata, problem.mods, run["edges"][chosen[run["edges"]["bimodule"]]]) if varp else None
    )
    write_run(mdata, key_added, run, adjacency)
    if chosen.any():
        fields = f"uns[{key_added!r}]" + (f" and varp['{key_added}_edges']" if varp else "")
        logger.info(
            f"Found {count_found(int(chosen.sum()), len(chosen))} in "
            f"{time.perf_counter() - started:.1f} s. Added {fields}."
        )
    else:
        logger.warning(
            f"Found no bimodule. Try {'' if reasons else argument('auto', True) + ', '}a larger "
            f"{argument('alpha')}, covariates that remove noise, or fewer features ({argument('mask_var')}), "
            "and check that equal sample names mean the same samples."
        )


def _run(mdata: MuData, session: Session, reasons: Mapping[str, str] | None) -> dict[str, Any]:
    problem = session.problem
    views = session.standardise()
    remark_on_values(problem.sides, views.backend.summaries)
    (p, q), (x, y) = views.backend.n_features, problem.mods
    logger.info(
        f"Searching {p:,} features of {x!r} by {q:,} of {y!r} in {len(problem.samples):,} samples, with "
        f"{count(problem.covariates.shape[1], 'covariate')}."
    )
    run: dict[str, Any] = {"params": tables.describe_request(views), **tables.describe_data(views)}
    session.open_checkpoint(views, run["params"], "bsp")
    if reasons is not None:
        has_gaps = any(summary["n_missing"].any() for summary in views.backend.summaries)
        run["choices"] = {name: text for name, text in reasons.items() if has_gaps or name != "missing"}
        logger.info("\n".join(f"Chose {choice}. {reason}" for choice, reason in worded_choices(run)))
    run["stats"] = check_tails(session, views, run)

    if run["params"]["alpha"] == "auto":
        views.release()
        tuning = run["alpha_tuning"] = tuning_table(session, views.tested)
        run["params"]["alpha"] = float(tuning["alpha"][tuning["chosen"]].item())
        views = session.standardise()

    data = session.data(views, [Level(run["params"]["alpha"], run["params"]["background_cor"])])
    (result,) = session.search_in(data, views)
    run["stats"] |= tables.describe_search(views, result) | check_result(mdata, views, data, result)
    run = {"format": tables.stored_format(run["params"]), **run, **tables.result_tables(views, result)}
    if reasons is not None:  # otherwise the overview computes it when asked
        run["follows"] = follows_entry(mdata, views, run)
    announce(search_verdicts(run))

    if (wanted := problem.request.n_permutations) and result.bimodules:
        del data, result
        views.release()
        run |= with_q_values(session, run, wanted, problem.seed)
        run["params"]["n_permutations"] = run["params"]["permutation_null"]["n_permutations"]
    elif wanted:
        run["bimodules"]["q_value"] = np.nan
    return run
