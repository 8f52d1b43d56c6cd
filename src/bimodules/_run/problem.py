"""A request resolved against a MuData: which samples, features and covariates, and how to standardise."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._advice import argument
from .._engine import Source
from .._messages import count, logger, quote, silenced
from .._mudata.covariates import covariate_table
from .._mudata.hashes import hash_names as hash_names
from .._mudata.inputs import choose_mods, drop_absent_samples, gather_inputs, per_modality
from .._mudata.masks import Stored
from .._mudata.matrices import LogScale, stored_matrix
from .._mudata.store import check_mudata
from .._validate import is_number, seed_of
from ..core.arrays import Counts, Mask, X, Y
from ..core.covariates import ResidualSpace, independent_columns
from ..core.hashing import mix
from ..core.standardise import Recipe
from ..core.whitening import FeatureWhitening
from .depth import Depth, depth_table
from .feature_kinds import KINDS, Kind, kind_of
from .gaps import allow_for_shared_gaps
from .metacells import with_metacell_defaults
from .normalise import fit_log_scale
from .rare import without_rare
from .request import Request
from .sides import ModalityInput
from .whitening import Fitted, fit_request

MIN_DF = 3
_DEPTH_PREFIX = "remove_depth:"


class Shuffle(NamedTuple):
    """An order of the samples for some features of one side, applied before covariates are removed."""

    samples: Counts
    features: Mask


@dataclass(frozen=True)
class Problem:
    """Everything about a run that is known before the matrices are read."""

    request: Request
    sides: tuple[ModalityInput, ModalityInput]
    samples: pd.Index
    covariates: pd.DataFrame
    """Numeric, with none redundant."""
    space: ResidualSpace
    seed: int
    fitted: Fitted | None = None

    @property
    def mods(self) -> tuple[str, str]:
        """The names of x and y."""
        return self.sides[0].mod, self.sides[1].mod

    @property
    def df(self) -> int:
        """The dimensions that are left to the null distribution."""
        return self.space.n_dims - int(self.request.n_removed)

    @cached_property
    def _feature_whitening(self) -> FeatureWhitening | None:
        whitening = self.space.whitening
        if whitening is None or whitening.axes is None:
            return None
        return FeatureWhitening.beside(whitening, self.space.basis)

    def source(self, side: int, shuffle: Shuffle | None = None) -> Source:
        """Describe one side to the engine."""
        modality = self.sides[side]
        recipe = Recipe(
            self.space,
            hash_names(self.samples),
            modality.is_ranked,
            shuffle and shuffle.samples,
            self._feature_whitening if self.fitted is not None and self.fitted.side == side else None,
            self.seed if modality.missing == "random" else None,
        )
        shuffled = np.zeros(len(modality.keys), dtype=bool) if shuffle is None else shuffle.features
        return Source(
            modality.matrix.block, modality.matrix.block_size, recipe, mix(modality.keys, self.seed), shuffled
        )


def pose_problem(mdata: MuData, request: Request, run: Mapping[str, Any] | None = None) -> Problem:
    """Check a request against the data, and measure what its options need. A stored `run` has done that."""
    check_mudata(mdata)
    mods, seed = choose_mods(mdata, request.mods), seed_of(request.rng)
    if not isinstance(request.mask_obs, Stored):
        request = with_metacell_defaults(mdata, request, mods)
    transforms = per_modality(request.transform, mods, "transform")
    missings = per_modality(request.missing, mods, "missing", "error")

    with nullcontext() if run is None else silenced():  # the run has said what it left out
        inputs = gather_inputs(mdata, mods, request.layer, request.mask_var, request.mask_obs)
    samples, names, matrices = inputs
    if run is None:
        samples = drop_absent_samples(samples, mods, matrices)
    _check_df(len(samples), 0, request.n_removed)
    covariates = covariate_table(mdata, request.covariates, samples)

    layers, seeds = per_modality(request.layer, mods, "layer"), _resolve_seeds(request.seeds, mods, names)
    kinds = per_modality(request.kind, mods, "kind")
    x, y = (
        ModalityInput(
            mod,
            KINDS[kinds[i]] if kinds[i] else kind_of(mdata, mod, layers[i]),
            matrices[i],
            names[i],
            mix(hash_names(names[i]), hash_names([mod])),
            layers[i],
            transforms[i],
            missings[i],
            seeds[i],
            names[i][:0],
        )
        for i, mod in enumerate(mods)
    )
    if run is None:
        limits = per_modality(request.min_samples, mods, "min_samples", 0)
        removed = per_modality(request.remove_depth, mods, "remove_depth", False)
        (x, x_depth), (y, y_depth) = (
            _measure(mdata, without_rare(side, limits[i]), samples, removed[i])
            for i, side in enumerate((x, y))
        )
        covariates = pd.concat([covariates, x_depth, y_depth], axis=1)
    else:
        x, y = (_as_stored(side, run.get("log_scales", {}).get(name)) for side, name in ((x, "x"), (y, "y")))
    useful, basis = independent_columns(covariates.to_numpy(dtype=np.float64))
    _check_df(len(samples), int(useful.sum()), request.n_removed)
    if not useful.all():
        dropped = covariates.columns[~useful]
        logger.info(
            f"Dropped {count(len(dropped), 'constant or redundant covariate')}: {quote(dropped, 10)}."
        )
    if run is None:
        x, y = allow_for_shared_gaps(x, y, has_covariates=bool(useful.any()))
    plain = Problem(request, (x, y), samples, covariates.loc[:, useful], ResidualSpace.beside(basis), seed)
    recipes = [plain.source(side).recipe for side in (X, Y)]
    if (fitted := fit_request(mdata, request, samples, plain.sides, recipes, seed)) is None:
        return plain
    return replace(plain, space=ResidualSpace.beside(basis, fitted.whitening), fitted=fitted)


def _measure(
    mdata: MuData, side: ModalityInput, samples: pd.Index, remove_depth: bool
) -> tuple[ModalityInput, pd.DataFrame]:
    """Have a side's counts normalised, and return its depth as covariates. Masked features count too."""
    adata, table = mdata.mod[side.mod], pd.DataFrame(index=samples)
    remove_depth = remove_depth and side.kind != Kind.VARIANTS
    if not side.normalisation and not remove_depth:
        return side, table
    depth = Depth.of(values := stored_matrix(adata, side.mod, side.layer))
    if side.normalisation:
        log_scale = fit_log_scale(side.normalisation, side.mod, values, depth, side.matrix.rows)
        side = replace(side, matrix=side.matrix.normalised(log_scale))
    if remove_depth and depth.could_be_counts:
        # In single precision, since the last bits of a sum depend on how the matrix is stored.
        table = depth_table({side.mod: (depth, adata.obs_names)}, samples).astype(np.float32).astype(float)
    elif remove_depth:
        logger.warning(f"{side.mod!r} has negative or infinite values, so it has no depth to remove.")
    return side, table.add_prefix(_DEPTH_PREFIX)


def _as_stored(side: ModalityInput, log_scale: Mapping[str, Any] | None) -> ModalityInput:
    return side if log_scale is None else replace(side, matrix=side.matrix.normalised(LogScale(**log_scale)))


def without_depth(covariates: pd.DataFrame) -> pd.DataFrame:
    """Return the covariates that were given, without those that `remove_depth` added."""
    return covariates.loc[:, [not str(name).startswith(_DEPTH_PREFIX) for name in covariates.columns]]


def _check_df(n_samples: int, n_covariates: int, n_removed: int) -> None:
    if (df := n_samples - 1 - n_covariates - n_removed) < MIN_DF:
        raise ValueError(
            f"{count(n_samples, 'sample')} with {count(n_covariates, 'covariate')} and "
            f"{argument('n_removed', n_removed)} leave {max(df, 0)} degrees of freedom, and the search "
            f"needs {MIN_DF}. Use more samples or fewer covariates."
        )


def _resolve_seeds(
    seeds: Any, mods: tuple[str, str], names: tuple[pd.Index, pd.Index]
) -> list[float | pd.Index]:
    resolved: list[float | pd.Index] = []
    for features, wanted in zip(names, per_modality(seeds, mods, "seeds"), strict=True):
        if isinstance(wanted, Stored):
            resolved.append(features.intersection(wanted.names).sort_values())
            continue
        if wanted is None or (is_number(wanted) and 0 <= wanted <= 1):
            resolved.append(1.0 if wanted is None else float(wanted))
            continue
        if not np.iterable(wanted):
            raise ValueError(f"seeds must be None, a fraction from 0 to 1, or feature names, not {wanted!r}.")
        listed = pd.Index([wanted] if isinstance(wanted, str) else list(wanted), dtype=object).unique()
        known = (
            listed.isin(features)
            if isinstance(seeds, dict)
            else listed.isin(names[0]) | listed.isin(names[1])
        )
        if not known.all():
            raise KeyError(
                f"The seeds {quote(listed[~known])} are not among the features to test, such as "
                f"{quote(features)}."
            )
        resolved.append(listed[listed.isin(features)].sort_values())
    if not any(len(given) if isinstance(given, pd.Index) else given for given in resolved):
        raise ValueError("seeds leaves no feature to start from. Use None to start from every feature.")
    return resolved
