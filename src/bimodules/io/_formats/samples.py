"""Choosing samples, and finding those that several files share."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._advice import argument
from ..._messages import count, quote, warn


def as_ids(samples: Iterable[object] | None) -> list[str] | None:
    """Take the user's choice of samples as text."""
    if samples is None:
        return None
    if isinstance(samples, str | Path):
        raise TypeError(f"samples must be a list of sample ids, not the single value {samples!r}.")
    ids = list(dict.fromkeys(map(str, samples)))
    if not ids:
        raise ValueError(f"{argument('samples')} is empty. Leave it out to read every sample.")
    return ids


def check_samples(samples: Sequence[str], path: Path) -> None:
    """Refuse a file with no sample, or with a sample id that is empty or repeated."""
    names = pd.Index(samples, dtype=object)
    if names.empty:
        raise ValueError(f"{path} has no samples.")
    if "" in names:
        raise ValueError(f"{path}: sample number {list(names).index('') + 1:,} has no id. Give it one.")
    if not names.is_unique:
        raise ValueError(
            f"{path} has repeated sample ids: {quote(names[names.duplicated()].unique())}. Give each sample "
            "its own id. If these are values and not ids, the file lacks a header or a column of names."
        )


def locate_samples(present: Sequence[str], wanted: Sequence[str] | None, path: Path) -> NDArray[np.intp]:
    """Return the place of each wanted sample among those of a file."""
    check_samples(present, path)
    if wanted is None:
        return np.arange(len(present))
    places = pd.Index(present, dtype=object).get_indexer(wanted)
    if absent := [name for name, place in zip(wanted, places, strict=True) if place < 0]:
        raise ValueError(
            f"{path} lacks {count(len(absent), 'sample')} asked for: {quote(absent)}. It has "
            f"{quote(present)}."
        )
    return places


def shared_samples(files: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the samples that are in every file, in the order of the first, and say which are not."""
    for (one, ours), (other, theirs) in combinations(files.items(), 2):
        if set(ours).isdisjoint(theirs):
            raise ValueError(
                f"The {one} and the {other} share no sample. The {one} have {quote(ours)}; the {other} have "
                f"{quote(theirs)}. Give each sample the same id in every file."
            )
    everywhere = set.intersection(*map(set, files.values()))
    if not everywhere:
        raise ValueError(f"No sample is in all of the {', '.join(files)}, though each pair shares some.")
    left_out = [
        f"{len(rest):,} of the {role} ({quote(rest, 5)})"
        for role, names in files.items()
        if (rest := [name for name in names if name not in everywhere])
    ]
    if left_out:
        warn(
            f"Using the {count(len(everywhere), 'sample')} that all files share. Left out "
            f"{'; '.join(left_out)}."
        )
    return [name for name in next(iter(files.values())) if name in everywhere]
