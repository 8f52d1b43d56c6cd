"""Distances between features, and which pairs are local."""

from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from .._validate import is_number
from .positions import LONGEST

Anchor = Literal["tss", "body"]

_STRIDE = 4 * LONGEST


class Loci(NamedTuple):
    """Features on one line that holds all chromosomes, too far apart for any window to bridge."""

    first: np.ndarray
    last: np.ndarray
    known: np.ndarray
    reverse: np.ndarray

    def take(self, rows: np.ndarray) -> Self:
        """Return some of the features."""
        return type(self)(*(field[rows] for field in self))

    def widened(self, window: int) -> Self:
        """Add `window` bases on both sides."""
        window = min(window, LONGEST)
        return self._replace(first=self.first - window, last=self.last + window)


def check_window(window: float, anchor: str) -> int:
    """Return the window as a whole number, or refuse it or the anchor."""
    if anchor not in ("tss", "body"):
        raise ValueError(f"anchor must be 'tss' or 'body', not {anchor!r}.")
    if not is_number(window) or not window >= 0 or (window < LONGEST and window != int(window)):
        raise ValueError(f"window must be a whole number of bases, such as 1_000_000, not {window!r}.")
    return int(min(window, LONGEST))


def to_loci(positions: pd.DataFrame, anchor: Anchor = "body") -> Loci:
    """Lay out positions by their ``normal_chrom``. With ``"tss"``, a stranded one is its first base."""
    offset = positions["normal_chrom"].cat.codes.to_numpy().astype(np.int64) * _STRIDE
    first, last = (offset + positions[name].to_numpy(dtype=np.int64, na_value=0) for name in ("start", "end"))
    forward, reverse = (positions["strand"].isin([sign]).to_numpy() for sign in "+-")
    if anchor == "tss":
        first, last = np.where(reverse, last, first), np.where(forward, first, last)
    return Loci(first, last, offset >= 0, reverse)


def distances(x: Loci, y: Loci) -> np.ndarray:
    """Return the bases from each y to the nearest of its x: negative upstream, NaN across chromosomes."""
    gap = np.maximum(x.first - y.last, 0) + np.minimum(x.last - y.first, 0)
    return np.where(x.known & y.known & (np.abs(gap) <= LONGEST), np.where(y.reverse, -gap, gap), np.nan)


def classify(x: Loci, y: Loci, window: int) -> pd.Categorical:
    """Say for each pair whether it is cis, distal or unknown."""
    codes = np.select([~(x.known & y.known), np.abs(distances(x, y)) <= window], [2, 0], 1)
    return pd.Categorical.from_codes(codes, pd.Index(["cis", "distal", "unknown"], dtype=object))


def count_local(these: Loci, others: Loci, window: int) -> np.ndarray:
    """Count for each of these features the others within the window, without forming the pairs."""
    reach, others = these.widened(window), others.take(others.known)
    begun = np.searchsorted(np.sort(others.first), reach.last, side="right")
    ended = np.searchsorted(np.sort(others.last), reach.first, side="left")
    return np.where(these.known, begun - ended, 0)


def local_tests(x: Loci, y: Loci, window: int) -> tuple[bool | None, bool | None]:
    """Say whether any pair is local, and whether every feature is in a local pair.

    An answer is `None` where it hangs on a feature that has no position.
    """
    local_x, local_y = count_local(x, y, window) > 0, count_local(y, x, window) > 0
    if local_x.all() and local_y.all():
        return True, True
    all_known = x.known.all() and y.known.all()
    one_is_alone = (y.known.all() and (x.known & ~local_x).any()) or (
        x.known.all() and (y.known & ~local_y).any()
    )
    return (True if local_x.any() else False if all_known else None), (False if one_is_alone else None)
