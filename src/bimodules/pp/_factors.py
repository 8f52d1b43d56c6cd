"""Hidden factors as covariates."""

from typing import Literal

import numpy as np
import pandas as pd
from mudata import MuData
from numpy.typing import ArrayLike

from .._advice import argument
from .._analyses.samples.factors import MAX_AUTO, components, count_above_noise
from .._messages import count, logger, warn
from .._mudata.features import check_unique, modality
from .._mudata.hashes import hash_names
from .._mudata.inputs import check_writable
from .._mudata.masks import choose_features, choose_samples
from .._mudata.matrices import Matrix, stored_matrix
from .._mudata.store import check_mudata, make_writable
from .._run.depth import Depth
from .._run.feature_kinds import draw_values, kind_of
from .._run.features import read_standardised
from .._run.metacells import metacell_defaults
from .._run.normalise import fit_log_scale
from .._run.profile import Profile
from .._run.request import TRANSFORMS
from .._runtime.resources import format_bytes, free_memory
from .._validate import check_choice, check_count, seed_of
from ..core.arrays import Floats32
from ..core.covariates import ResidualSpace, independent_columns
from ..core.hashing import mix
from ..core.standardise import Recipe
from ._depth import check_obsm_key

_PIECE_VALUES = 2**20


def add_factors(
    mdata: MuData,
    mod: str,
    n_factors: int | Literal["auto"] = "auto",
    *,
    layer: str | None = None,
    mask_var: str | ArrayLike | None = None,
    mask_obs: str | ArrayLike | None = None,
    transform: str | None = None,
    key_added: str = "factors",
    rng: int | np.random.Generator | None = 0,
) -> None:
    """Find the principal components of one modality, for use as ``covariates="factors"``.

    Those of expression stand for batches and other hidden causes, and removing them brings out local effects.
    **They also absorb hotspots**, since a variant that moves many genes is such a cause. To look for
    hotspots, search without them as well. Those of genotypes stand for ancestry.

    Parameters
    ----------
    mdata
        The data. Features are scaled to equal variance, and NaN counts as the feature's mean.
    mod
        The modality.
    n_factors
        How many. ``"auto"`` takes those whose variance beats that in shuffled copies of the data (Buja and
        Eyuboglu's rule), up to 100 and to a quarter of the samples or features.
    layer
        The layer to use in place of ``X``. For metacells it is ``"lognorm"``, as in the search.
    mask_var
        The features to use: the name of a boolean column of the modality's ``var``, or booleans.
    mask_obs
        The samples to use: the name of a boolean ``obs`` column, or booleans along ``mdata.obs``.
    transform
        As in :func:`~bimodules.tl.bsp`: ``"lognorm"`` or ``"clr"`` for raw counts, whose first factor is
        otherwise depth; ``"rank"``, so that outliers make no factor; or both, as in ``"lognorm+rank"``.
    key_added
        Where to store the table.
    rng
        The seed of the shuffles, and of ties in ranks.

    Returns
    -------
    Nothing. ``mdata.obsm[key_added]`` is set to a DataFrame with the columns ``{mod}_pc1``, ``{mod}_pc2``,
    ..., each of mean 0 and standard deviation 1. It has none if no factor stands out. Samples that were not
    used are NaN. ``mdata.uns[key_added]["variance_ratio"]`` holds each factor's share of the variance.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.pp.add_factors(mdata, "rna", 3)
    >>> list(mdata.obsm["factors"].columns)
    ['rna_pc1', 'rna_pc2', 'rna_pc3']
    """
    check_mudata(mdata)
    check_writable(mdata)
    check_obsm_key(mdata, key_added)
    if key_added in mdata.uns and "variance_ratio" not in getattr(mdata.uns[key_added], "keys", list)():
        raise ValueError(f"mdata.uns[{key_added!r}] holds something else. Choose another key_added.")
    check_choice("transform", transform, (None, *TRANSFORMS))
    if not (is_auto := isinstance(n_factors, str) and n_factors == "auto"):
        check_count("n_factors, unless it is 'auto',", n_factors, least=1)
    seed = seed_of(rng)
    samples, features = _standardised(mdata, mod, layer, mask_var, mask_obs, transform, seed)
    most = min(len(features), len(samples) - 1)
    n_wanted = max(1, min(MAX_AUTO, most // 4)) if is_auto else int(n_factors)
    if n_wanted >= most:
        raise ValueError(
            f"{count(n_wanted, 'factor')} would explain all of {mod!r}, which has "
            f"{count(len(features), 'feature')} that vary, in {count(len(samples), 'sample')}. Ask for fewer."
        )

    variances, vectors = components(features, n_wanted)
    vectors *= np.copysign(1, vectors @ features.sum(axis=0, dtype=np.float64))[:, None]
    n_kept = count_above_noise(features, variances, seed) if is_auto else n_wanted
    shares, vectors = variances[:n_kept] / len(features), vectors[:n_kept]
    names = pd.Index([f"{mod}_pc{i + 1}" for i in range(n_kept)], dtype=object)
    table = pd.DataFrame(vectors.T / vectors.std(axis=1, ddof=1), index=samples, columns=names)
    make_writable(mdata)
    mdata.obsm[key_added] = table.reindex(mdata.obs_names)
    mdata.uns[key_added] = {"mod": mod, "variance_ratio": shares}
    logger.info(
        f"Added obsm[{key_added!r}]: {count(n_kept, 'factor')}, with {shares.sum():.0%} of the variance of "
        f"{mod!r}." + (" As covariates they also remove any hotspot that they hold." if n_kept else "")
    )


def _standardised(
    mdata: MuData,
    mod: str,
    layer: str | None,
    mask_var: object,
    mask_obs: object,
    transform: str | None,
    seed: int,
) -> tuple[pd.Index, Floats32]:
    """Return the samples, and the features that vary as centred unit vectors. Names set both orders."""
    adata = modality(mdata, mod)
    check_unique(adata.obs_names, mod, "obs")
    method = (transform or "").removesuffix("rank").removesuffix("+")
    if layer is None and not method:
        layer = metacell_defaults(mdata, (mod,)).get("layer", {}).get(mod)
    samples = choose_samples(mdata, adata.obs_names.sort_values(), mask_obs)
    columns, names = choose_features(mdata, mod, mask_var)
    if (needed := 8 * len(samples) * len(names)) > free_memory():
        raise MemoryError(
            f"{len(names):,} features of {len(samples):,} samples take {format_bytes(needed)}, which is not "
            "free. Choose the variable features with mask_var."
        )
    matrix = Matrix(adata, mod, layer, adata.obs_names.get_indexer(samples), columns)
    present = ~matrix.absent_samples()
    samples, matrix.rows = samples[present], matrix.rows[present]
    if len(samples) < 3:
        raise ValueError(f"Factors need 3 samples with values, and {mod!r} has {len(samples)} in use.")
    if method:
        counts = stored_matrix(adata, mod, layer)
        matrix = matrix.normalised(fit_log_scale(method, mod, counts, Depth.of(counts), matrix.rows))
    else:
        drawn = draw_values(adata, mod, layer, matrix.rows, columns)
        if needed_method := Profile(kind_of(mdata, mod, layer), drawn, len(columns)).normalisation:
            cure = argument("transform", "+".join(filter(None, (needed_method, transform))))
            warn(
                f"{mod!r} looks like raw counts, whose first factor is mostly sequencing depth. Pass {cure}."
            )

    space, keys = ResidualSpace.beside(independent_columns(np.empty((len(samples), 0)))[1]), hash_names(names)
    recipe = Recipe(space, hash_names(samples), (transform or "").endswith("rank"))
    rows, summary = read_standardised(matrix, recipe, mix(keys, seed), np.argsort(keys))
    if (
        np.isinf(summary["lowest"][summary["n_missing"] < len(samples)]).any()
        or (summary["highest"] == np.inf).any()
    ):
        raise ValueError(f"{mod!r} has infinite values. If they come from log(0), use log1p.")
    tested, step = np.flatnonzero(summary["tested"]), max(1, _PIECE_VALUES // len(samples))
    features = np.empty((len(tested), len(samples)), dtype=np.float32)
    for start in range(0, len(tested), step):
        features[start : start + step] = space.samples(rows[tested[start : start + step]].astype(np.float64))
    return samples, features
