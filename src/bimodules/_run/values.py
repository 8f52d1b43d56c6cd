"""Checks of the values in a modality, from what standardising learnt about each feature."""

from typing import Any

import numpy as np

from .._advice import argument
from .._messages import count, logger, quote, warn
from .feature_kinds import Kind
from .profile import MAX_PLOIDY, profile_of
from .sides import ModalityInput

Summary = np.ndarray[Any, Any]

_MISSING_CODES = (-1, -9, -99, -999)


def refuse_bad_values(side: ModalityInput, summary: Summary) -> None:
    """Raise on values that would give a wrong result."""
    mod, fill = side.mod, argument("missing", "mean")
    if (infinite := (summary["lowest"] == -np.inf) | (summary["highest"] == np.inf)).any():
        raise ValueError(
            f"{mod!r} has infinite values in {count(int(infinite.sum()), 'feature')}: "
            f"{quote(side.names[infinite])}. If they come from log(0), use log1p; or else set them to NaN "
            f"and pass {fill}."
        )
    if side.missing == "error" and (incomplete := summary["n_missing"] > 0).any():
        raise ValueError(
            f"{mod!r} has NaN in {count(int(incomplete.sum()), 'feature')}: {quote(side.names[incomplete])}. "
            f"Pass {argument('auto', True)} or {fill} to fill them in, or leave them out with "
            f"{argument('mask_var')}."
        )
    code, highest = summary["lowest"].min(), summary["highest"].max()
    # Nothing negative but the code, and dosages above. Codings such as -1/0/1 stop at 1.
    is_dosage = 1 < highest <= 2 or (code < -1 and 0 < highest <= MAX_PLOIDY)
    if code in _MISSING_CODES and summary["highest_negative"].max() == code and is_dosage:
        raise ValueError(
            f"{mod!r} looks like dosages with {code:g} for a missing call, in "
            f"{quote(side.names[summary['lowest'] < 0])}. Set those to NaN and pass {fill}. If "
            f"{code:g} is a real value, add {-code:g} to the matrix, which changes no correlation."
        )
    if not summary["tested"].any():
        raise ValueError(
            f"No feature of {mod!r} varies among the samples in use once the covariates are removed. "
            "Check the layer, the masks and the covariates."
        )


def remark_on_values(sides: tuple[ModalityInput, ModalityInput], summaries: list[Summary]) -> None:
    """Say what was left out or filled in, and what looks unwise."""
    for side, summary in zip(sides, summaries, strict=True):
        if (constant := ~summary["tested"]).any():
            logger.info(
                f"Not testing {count(int(constant.sum()), 'feature')} of {side.mod!r}, constant or "
                f"explained by the covariates: {quote(side.names[constant])}."
            )
        if n_missing := int(summary["n_missing"].sum()):
            filling = "random residuals" if side.missing == "random" else "their feature's mean"
            logger.info(f"Filled in {count(n_missing, 'missing value')} of {side.mod!r} with {filling}.")
        if (
            side.transform is None
            and _is_whole(summary)
            and summary["highest"].max() > MAX_PLOIDY
            and profile_of(side).are_counts
        ):
            warn(
                f"{side.mod!r} looks like raw counts, whose correlations mostly reflect sequencing depth. "
                f"Pass {argument('auto', True)}, or {argument('transform', {side.mod: 'lognorm'})}."
            )
        if side.is_ranked and has_few_values(side, summary):
            other = sides[side is sides[0]].mod
            warn(
                f"{side.mod!r} has only a few distinct values, and ranking those with ties broken at random "
                f"destroys power. Rank the other modality only: {argument('transform', {other: 'rank'})}."
            )
    if all(side.is_ranked for side in sides):
        warn(
            "Ranking both modalities only costs power: the null distribution needs one side to be near "
            f"normal. Rank one only, as in {argument('transform', {sides[1].mod: 'rank'})}."
        )


def _is_whole(summary: Summary) -> bool:
    return bool(summary["whole_numbers"].all() and summary["lowest"].min() >= 0)


def has_few_values(side: ModalityInput, summary: Summary) -> bool:
    """Say whether it holds genotype calls, binary peaks or the like, which ranks would turn into noise."""
    few = MAX_PLOIDY if side.kind == Kind.VARIANTS else 2
    return bool(summary["whole_numbers"].all() and summary["highest"].max() - summary["lowest"].min() <= few)


def could_be_dosages(highest: float, detected: Any) -> bool:
    """Tell genotypes from counts, given the share of features above zero: overall, or in each sample.

    Binary peaks also stop at 2, but are sparser than common variants, and vary more between samples than
    rare ones.
    """
    is_even = np.ndim(detected) > 0 and np.std(detected) < 0.25 * np.mean(detected)
    return bool(highest <= 2 and (np.mean(detected) > 0.4 or is_even))
