"""Matching the user's features to the genes of a file, by id, symbol or synonym."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import count, logger, quote, warn
from .._text.columns import find_columns

_ENSEMBL = re.compile(r"(ENS[A-Z]*[0-9]{6,})(?:\.[0-9]+)?(?:_[0-9]+)?(?:_PAR_Y)?")


class Matches(NamedTuple):
    """For each feature, the number of its gene or -1, and whether that is because its name fits several."""

    gene: np.ndarray
    ambiguous: np.ndarray


def name_columns(table: pd.DataFrame) -> list[Any]:
    """Return the columns that usually hold ids, and then those that usually hold symbols."""
    return find_columns(table, "id", "symbol", "name")


def as_text(values: Iterable[object]) -> pd.Series:
    """Turn names into trimmed text, or `None`. A number that pandas made a float loses its ``.0``."""
    codes, distinct = pd.factorize(np.array(list(values), dtype=object))
    text = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v).strip() for v in distinct]
    return pd.Series(np.array([*(name or None for name in text), None], dtype=object)[codes], dtype=object)


def without_version(name: str) -> str:
    """Drop the version of an Ensembl id. Any other name stays as it is.

    Examples
    --------
    >>> [without_version(name) for name in ("ENSG00000223972.5_2", "AC000068.1")]
    ['ENSG00000223972', 'AC000068.1']
    """
    found = _ENSEMBL.fullmatch(name)
    return found[1] if found else name


def match(features: pd.DataFrame, keys: Sequence[pd.Series]) -> Matches:
    """Find the gene of each feature.

    Each column of `features` is one way to name them. Each of `keys` holds gene numbers under one kind of
    name, the most trusted kind first. A name that fits several genes is not looked up among lesser kinds.
    """
    gene = np.full(len(features), -1)
    exact = [as_text(features[column]) for column in features]
    names = [(column, column.map(without_version, na_action="ignore")) for column in exact]
    ambiguous = np.zeros((len(names), len(features)), dtype=bool)
    for key in keys:
        for lookup, form in zip(_lookups(key), (0, 1), strict=True):
            for forms, unclear in zip(names, ambiguous, strict=True):
                rows = np.flatnonzero((gene < 0) & ~unclear)
                found = np.array([lookup.get(name, -1) for name in forms[form].to_numpy()[rows]], dtype=int)
                gene[rows] = np.maximum(found, -1)
                unclear[rows] = found == -2
    return Matches(gene, ambiguous.any(axis=0) & (gene < 0))


def report_matches(
    features: pd.DataFrame,
    found: Matches,
    examples: Iterable[object],
    source: str,
    *,
    cure: str,
    expected: int | None = None,
) -> None:
    """Log the share matched. None is an error; under half of those `expected` (by default all) a warning."""
    matched, total = int((found.gene >= 0).sum()), len(features)
    unmatched = features.iloc[(found.gene < 0) & ~found.ambiguous, 0].dropna()
    advice = f"The features have names such as {quote(unmatched)}; {source} has {quote(examples)}. {cure}"
    if found.ambiguous.any():
        # Any genome has a few such symbols, and they cost no more than the names that are not found.
        tell = warn if found.ambiguous.mean() > 0.01 else logger.info
        tell(
            f"Left out {count(int(found.ambiguous.sum()), 'feature')} whose name stands for more than "
            f"one gene or place in {source}: {quote(features.index[found.ambiguous], 5)}. "
            "Match by id to tell them apart."
        )
    if not matched:
        raise ValueError(f"No feature was found in {source}. {advice}")
    share = f"Found {matched:,} of {count(total, 'feature')} ({matched / total:.1%}) in {source}."
    logger.info(share)
    if 2 * matched < (total if expected is None else expected):
        warn(f"{share} {advice}")


def _lookups(key: pd.Series) -> tuple[dict[str, int], dict[str, int]]:
    """Map names, as they are and without versions, to genes; -2 stands for several."""
    exact: dict[str, int] = {}
    plain: dict[str, int] = {}
    for name, gene in zip(key.index.tolist(), key.tolist(), strict=True):
        if not isinstance(name, str):
            continue
        exact[name] = gene if exact.get(name, gene) == gene else -2
        if not name.endswith("_PAR_Y"):
            name = without_version(name)
            plain[name] = gene if plain.get(name, gene) == gene else -2
    return exact, plain
