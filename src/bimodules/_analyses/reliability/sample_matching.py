"""Whether the x and the y that carry one label come from one sample (after Broman et al. 2015, G3 5:2177).

Strong pairs of features act as a fingerprint. The score of an x sample with a y sample is the log
likelihood ratio of "one sample" against "two unrelated samples".
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Counts, Floats, Floats32, Mask

MIN_PAIRS = 10
_MAX_PAIRS = 128  # more add little to the evidence, and much to the time at biobank size
_FALSE_ALARMS = 0.05  # a bound for a whole run, were the scores normal
_LEAST_Z = 2.5  # of a correlation between two features of one side that is worth removing
_MAX_R = 0.9  # so that one wrong call cannot outweigh all the other pairs
_SCALE_DF = 10  # of the t distribution that lets each sample have its own level of noise
_MIN_POWER = 2 / 3
# Of x samples that fit a typical y better than that of its label: a donor's repeats, not a whole cell type.
_MAX_BETTER = 5
_N_PROBES = 256
_BLOCK_VALUES = 2**22


class Matches(NamedTuple):
    """By y sample."""

    scores: Floats
    """With the x sample of the same label."""
    best: Counts
    """The x sample that belongs to it, or -1 if none does."""
    best_scores: Floats
    n_pairs: int

    @property
    def mismatched(self) -> Mask:
        """Whether it does not belong to the x sample of its label."""
        return self.best != np.arange(len(self.best))


class _Fingerprints(NamedTuple):
    """Samples by pairs. Within a side the columns are nearly uncorrelated, and of variance 1."""

    x: Floats32
    y: Floats32
    r: Floats32

    def scores(self, of_x: Counts | slice, of_y: Counts | slice) -> Floats:
        """Score these x samples, each with one y sample.

        Either side may be the one that is predicted, and the better fit counts. So a sample that is full
        of gaps on one side gets a score near 0, and not that of a stranger.
        """
        x, y, left = self.x[of_x], self.y[of_y], 1 - self.r**2
        ratios = [
            (_SCALE_DF + (seen**2).sum(axis=1)) / (_SCALE_DF + (seen - self.r * given) ** 2 @ (1 / left))
            for given, seen in ((x, y), (y, x))
        ]
        fit = np.log(np.maximum(*ratios), dtype=np.float64)
        return ((len(left) + _SCALE_DF) * fit - np.log(left).sum()) / 2

    def likelihoods(self, of_y: Counts) -> Floats32:
        """Return these y samples by all x samples: normal log likelihoods, up to a constant in each row."""
        weights = self.r / (1 - self.r**2)
        products = (self.y[of_y] * weights) @ self.x.T
        products -= np.einsum("ij,ij,j->i", self.x, self.x, weights * self.r / 2)
        return products


def match(x: Floats32, y: Floats32, least_r: float) -> Matches | None:
    """Match samples, given samples by pairs of standardised features. None if these cannot tell."""
    if (prints := _fit(x, y, least_r)) is None:
        return None
    scores = prints.scores(slice(None), slice(None))
    # Mix-ups weaken the pairs, so these are fitted again without the suspects.
    if 0.5 < (trusted := scores > 0).mean() < 1:
        prints = _fit(x, y, least_r, trusted) or prints
        scores = prints.scores(slice(None), slice(None))
    threshold = _threshold(scores)
    return _search(prints, scores, threshold) if _tells_apart(prints, threshold) else None


def _fit(
    x: Floats32, y: Floats32, least_r: float, trusted: Mask | slice = slice(None)
) -> _Fingerprints | None:
    """Take the strongest pair, regress it out of the others within each side, and so on.

    Variants in LD, or the markers of one cell type, thus count once.
    """
    used = x[trusted], y[trusted]
    n_trusted, n_candidates = used[0].shape
    grams = [(side.T @ side).astype(np.float64) / n_trusted for side in used]
    cross = (used[0].T @ used[1]).astype(np.float64) / n_trusted
    # Each column of these makes what is left of a candidate from the original ones.
    mixes = [np.eye(n_candidates), np.eye(n_candidates)]
    chosen: list[tuple[Floats, Floats, float]] = []
    while len(chosen) < min(_MAX_PAIRS, n_trusted // 2):
        variances = np.array([np.diag(gram) for gram in grams])
        r = np.diag(cross) / np.sqrt(np.maximum(variances.prod(axis=0), 1e-12))
        r[variances.min(axis=0) < 0.1] = 0  # the pairs taken so far explain these
        if abs(r[best := int(np.abs(r).argmax())]) < least_r:
            break
        of_x, of_y = (mix[:, best] / v[best] ** 0.5 for mix, v in zip(mixes, variances, strict=True))
        chosen.append((of_x, of_y, r[best]))
        # Fitting chance correlations too would let each sample's partners leak into it, and hide mix-ups.
        slopes = [
            gram[best] / v[best] * (n_trusted * gram[best] ** 2 > _LEAST_Z**2 * v * v[best])
            for gram, v in zip(grams, variances, strict=True)
        ]
        for matrix, left, right in ((grams[0], 0, 0), (grams[1], 1, 1), (cross, 0, 1)):
            matrix -= np.outer(slopes[left], matrix[best])
            matrix -= np.outer(matrix[:, best], slopes[right])
        for mix, slope in zip(mixes, slopes, strict=True):
            mix -= np.outer(mix[:, best], slope)
    if len(chosen) < MIN_PAIRS:
        return None
    to_x, to_y, rs = (np.array(part, dtype=np.float32) for part in zip(*chosen, strict=True))
    return _Fingerprints(x @ to_x.T, y @ to_y.T, np.clip(rs, -_MAX_R, _MAX_R))


def _threshold(scores: Floats) -> float:
    """Return the score under which a label is wrong: clearly worse than chance, and an outlier."""
    highest = float(np.log(_FALSE_ALARMS))
    usual = scores[scores >= min(highest, np.median(scores))]
    spread = np.median(np.abs(usual - np.median(usual))) / special.ndtri(0.75)
    return min(highest, np.median(usual) + spread * special.ndtri(_FALSE_ALARMS / len(scores)))


def _tells_apart(prints: _Fingerprints, threshold: float) -> bool:
    """Say whether most wrong labels would be seen, and a sample is known from others of its kind."""
    n = len(prints.x)
    probes = np.linspace(0, n - 1, min(n, _N_PROBES, max(32, _BLOCK_VALUES // n))).astype(np.int64)
    fits = prints.likelihoods(probes)
    n_better = (fits > fits[np.arange(len(probes)), probes, None]).sum(axis=1)
    shuffled = prints.scores(np.random.default_rng(0).permutation(n), slice(None))
    return bool(np.median(n_better) <= _MAX_BETTER and np.mean(shuffled < threshold) >= _MIN_POWER)


def _search(prints: _Fingerprints, scores: Floats, threshold: float) -> Matches:
    """Compare each y sample that fits its label poorly with every x sample, a block at a time."""
    n = len(scores)
    best, best_scores = np.arange(n), scores.copy()
    suspects, step = np.flatnonzero(scores < np.median(scores) / 3), max(256, _BLOCK_VALUES // n)
    for start in range(0, len(suspects), step):
        rows = suspects[start : start + step]
        others = prints.likelihoods(rows).argmax(axis=1)
        theirs = prints.scores(others, rows)
        # The best of n strangers scores up to log n.
        wrong = scores[rows] - np.maximum(theirs - np.log(n), 0) < threshold
        best[rows[wrong]] = np.where(theirs > np.log(n), others, -1)[wrong]
        best_scores[rows[wrong]] = theirs[wrong]
    return Matches(scores, best, best_scores, len(prints.r))
