"""From `related` and `sample_weights` to a whitening, and from that to a stored run and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from .._advice import argument
from .._messages import count, logger, progress_bar, quote, warn
from .._mudata.relations import check_kinship_fits, read_relations, read_variances
from ..core.arrays import Floats, Floats32, Hashes, X, Y
from ..core.covariates import ResidualSpace
from ..core.hashing import mix
from ..core.standardise import Recipe
from ..core.whitening import Whitening
from ..core.whitening_fit import MIN_FOR_AUTO, fit_whitening, kinship_of
from .feature_kinds import Kind
from .features import read_standardised
from .request import Request
from .sides import ModalityInput

ARGUMENTS = ("related", "sample_weights")
FROM_TABLE = "<table>"

# The fit takes as many features as fill 128 MB of float32, within these limits.
_DRAWN_VALUES, _DRAWN_FEATURES = 2**25, (256, 2000)
# With 40 donors, chance bimodules are a third as common as in shuffled runs. The gap falls as 1 / donors.
_FEW_DONORS = 75


class Fitted(NamedTuple):
    """A whitening, with where it came from. Given as `related`, it stands for both arguments."""

    whitening: Whitening
    side: int
    """The modality whose covariance it describes."""
    names: dict[str, str]
    """By argument in use: the name that it was given, or `FROM_TABLE`."""

    @property
    def share(self) -> float:
        """The part of the average feature's variance that K accounts for."""
        return self.whitening.ratio / (1 + self.whitening.ratio)

    def to_entry(self) -> dict[str, Any]:
        """Return what a run stores. With the eigenvectors, going back to it needs no decomposition."""
        whitening = self.whitening
        entry: dict[str, Any] = {"side": "xy"[self.side], "scales": whitening.scales}
        if whitening.groups is not None:
            entry |= {"groups": whitening.groups, "prior": whitening.prior}
        elif whitening.axes is not None:
            entry |= {"axes": whitening.axes, "strengths": whitening.eigenvalues, "prior": whitening.prior}
        return entry

    @classmethod
    def of_run(cls, run: Mapping[str, Any]) -> "Fitted | None":
        """Undo `to_entry`."""
        if (entry := run.get("whitening")) is None:
            return None
        if "groups" in entry:
            whitening = Whitening.of_groups(entry["scales"], entry["groups"])._replace(prior=entry["prior"])
        else:
            whitening = Whitening(
                *(entry[name] for name in ("scales", "axes", "strengths", "prior") if name in entry)
            )
        names = {name: str(run["params"][name]) for name in ARGUMENTS if name in run["params"]}
        return cls(whitening, "xy".index(entry["side"]), names)

    def arguments(self, samples: pd.Index, mdata: MuData | None = None) -> dict[str, Any]:
        """Return the arguments that fit it anew. Stored values stand in for names that `mdata` has lost."""
        arguments: dict[str, Any] = dict.fromkeys(ARGUMENTS) | self.names
        stored = [
            name
            for name, given in self.names.items()
            if given == FROM_TABLE or (mdata is not None and _is_lost(mdata, given))
        ]
        if "sample_weights" in stored:
            arguments["sample_weights"] = pd.Series(self.whitening.scales**2, samples)
        if "related" in stored and (relations := self.whitening.relations()) is not None:
            arguments["related"] = pd.DataFrame(relations, samples, samples if relations.ndim == 2 else None)
        return arguments


def _is_lost(mdata: MuData, given: str) -> bool:
    holders = [
        ("", mdata),
        *((prefix, adata) for mod, adata in mdata.mod.items() for prefix in ("", f"{mod}:")),
    ]
    known = {f"{prefix}{name}" for prefix, each in holders for name in (*each.obs, *each.obsm, *each.obsp)}
    return given not in {"auto", "genotypes", *known}


def fit_request(
    mdata: MuData,
    request: Request,
    samples: pd.Index,
    sides: Sequence[ModalityInput],
    recipes: Sequence[Recipe],
    seed: int,
) -> Fitted | None:
    """Fit the whitening that a request asks for. `recipes` standardise each side without one."""
    related, weights = request.related, request.sample_weights
    if isinstance(related, Fitted):
        return related
    names = {
        name: given if isinstance(given, str) else FROM_TABLE
        for name, given in zip(ARGUMENTS, (related, weights), strict=True)
        if given is not None
    }
    if not names:
        return None
    is_auto, from_genotypes = names.get("sample_weights") == "auto", names.get("related") == "genotypes"
    variances = (
        np.ones(len(samples)) if weights is None or is_auto else read_variances(mdata, weights, samples)
    )
    relations = None if related is None or from_genotypes else read_relations(mdata, related, samples)
    if related is None and not is_auto:
        return Fitted(Whitening.of(variances), Y, names)

    side = _side_to_model(sides, from_genotypes)
    residuals, mod = _drawn_residuals(sides[side], recipes[side], seed), sides[side].mod
    if not len(residuals):  # standardising will say what is wrong
        return Fitted(Whitening.of(variances), side, names)
    if is_auto and len(residuals) < MIN_FOR_AUTO:
        raise ValueError(
            f"{argument('sample_weights', 'auto')} needs {MIN_FOR_AUTO} features of {mod!r} that vary, and "
            f"there are {len(residuals)}. Give the weights as an obs column."
        )
    if from_genotypes:
        relations = _kinship_from_genotypes(sides[1 - side], recipes[1 - side])
    whitening = fit_whitening(residuals, recipes[side].space.basis, relations, None if is_auto else variances)
    fitted = Fitted(whitening, side, names)
    findings = [f"relatedness accounts for {fitted.share:.0%} of the variance"] * (related is not None)
    low, high = np.percentile(whitening.scales**2 / np.median(whitening.scales**2), [5, 95])
    findings += [f"nine in ten samples weigh {low:.2f} to {high:.2f} times the median"] * is_auto
    logger.info(f"In {count(len(residuals), 'feature')} of {mod!r}, {' and '.join(findings)}.")
    if whitening.groups is not None and sides[1 - side].kind == Kind.VARIANTS:
        _check_enough_donors(sides[1 - side], whitening)
    return fitted


def _check_enough_donors(genotypes: ModalityInput, whitening: Whitening) -> None:
    """Warn where genotypes repeat within few groups. A gene's variance ratio then absorbs its own signal."""
    groups, n_groups = whitening.groups, len(whitening.eigenvalues)
    # It does so where the prior is wider than the estimate's standard error, so that little is shrunk away.
    if n_groups >= _FEW_DONORS or np.cov(whitening.levels, aweights=whitening.prior, ddof=0) < 2 / n_groups:
        return
    block = genotypes.matrix.only(np.sort(np.argsort(genotypes.keys)[:64])).computed(0, 64)
    calls = pd.DataFrame(block.toarray() if sparse.issparse(block) else block, dtype=float)
    if (calls - calls.groupby(groups).transform("mean")).var().sum() < 0.05 * calls.var().sum():
        warn(
            f"Few donors: the genotypes repeat within each of {count(n_groups, 'group')}. With so few, "
            "p-values and q-values are too large, and bimodules may be lost. Average each donor's samples, "
            f"and leave out {argument('related')}."
        )


def _side_to_model(sides: Sequence[ModalityInput], from_genotypes: bool) -> int:
    """Choose the side that is near normal, as the null distribution assumes. If nothing tells, it is y."""
    genotypes = [side for side in (X, Y) if sides[side].kind == Kind.VARIANTS]
    if from_genotypes and not genotypes:
        raise ValueError(
            f"{argument('related', 'genotypes')} needs genotypes, and neither {sides[X].mod!r} nor "
            f"{sides[Y].mod!r} looks like them. Give a kinship or a column of groups, or name the genotypes "
            f"with {argument('kind', {sides[X].mod: 'variants'})}."
        )
    ranked = [side for side in (X, Y) if sides[side].is_ranked]
    if len(ranked) == 1 and not from_genotypes:
        return ranked[0]
    return X if genotypes == [Y] else Y


def _varying(side: ModalityInput, recipe: Recipe, keys: Hashes, features: Any) -> Floats32:
    """Standardise those of some features that vary. NaN is refused now, and not after the whole fit."""
    rows, summary = read_standardised(side.matrix, recipe, keys, features)
    if side.missing == "error" and (incomplete := summary["n_missing"] > 0).any():
        raise ValueError(
            f"{side.mod!r} has NaN in features such as {quote(side.names[features[incomplete]])}. Pass "
            f"{argument('missing', 'mean')} to fill in each feature's mean, or leave them out with "
            f"{argument('mask_var')}."
        )
    return rows[summary["tested"]]


def _drawn_residuals(side: ModalityInput, recipe: Recipe, seed: int) -> Floats32:
    """Return some features that vary, by samples. Their names decide which, and in what order."""
    keys, n_samples = mix(side.keys, seed), len(recipe.sample_keys)
    order, n_wanted = np.argsort(side.keys), int(np.clip(_DRAWN_VALUES // n_samples, *_DRAWN_FEATURES))
    residuals, n_read, n_kept = np.empty((min(n_wanted, len(order)), n_samples), dtype=np.float32), 0, 0
    step = max(16, n_wanted // 8)
    while n_kept < len(residuals) and n_read < len(order):
        rows = _varying(side, recipe, keys, order[n_read : n_read + step])[: len(residuals) - n_kept]
        residuals[n_kept : n_kept + len(rows)] = recipe.space.samples(rows.astype(np.float64))
        n_read, n_kept = n_read + step, n_kept + len(rows)
    return residuals[:n_kept]


def _kinship_from_genotypes(side: ModalityInput, plain: Recipe) -> Floats | None:
    n_samples = len(plain.sample_keys)
    check_kinship_fits(n_samples)
    space = ResidualSpace.beside(plain.space.basis[:, :1])
    recipe = Recipe(space, plain.sample_keys)

    def blocks() -> Iterator[Floats]:
        step = max(side.matrix.block_size, 1024)
        with progress_bar("Kinship", len(side.keys)) as advance:
            for start in range(0, len(side.keys), step):
                features = np.arange(start, min(start + step, len(side.keys)))
                yield space.samples(_varying(side, recipe, side.keys, features).astype(np.float64))
                advance(len(features))

    kinship = kinship_of(blocks(), n_samples)
    return kinship if kinship.any() else None
