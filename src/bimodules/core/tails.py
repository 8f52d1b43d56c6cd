"""Tail inflation: whether the null law holds far out, where the search relies on it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Floats32
from .covariates import ResidualSpace
from .null import pair_quantile
from .threads import Threads

LEVEL = 1e-6
N_PAIRS = 30_000_000
LIMIT = 3.0

_MAX_SHUFFLES = 2000
_BLOCK = 512


class Tails(NamedTuple):
    """How many pairs with shuffled samples passed p < `LEVEL`, and how many should have."""

    observed: int
    expected: float

    @property
    def inflation(self) -> float:
        """How many times too often."""
        return self.observed / self.expected

    @property
    def is_heavy(self) -> bool:
        """Whether it is over the limit beyond chance. With very few features, one stray pair would be."""
        return self.inflation > LIMIT and special.gammainc(self.observed, self.expected) < 1e-3


def n_to_draw(n_features: tuple[int, int], n_samples: int, n_bytes: int) -> tuple[int, int]:
    """Say how many features of each side to draw."""
    most = max(16, min(n_bytes // (8 * n_samples), N_PAIRS))
    smaller = min(*n_features, math.isqrt(N_PAIRS), most)
    larger = min(max(n_features), -(-N_PAIRS // smaller), most, 2 * math.isqrt(N_PAIRS))
    return (smaller, larger) if n_features[0] <= n_features[1] else (larger, smaller)


def measure_tails(x: Floats32, y: Floats32, space: ResidualSpace, seed: int, threads: Threads) -> Tails:
    """Shuffle the samples of one side, as often as it takes to see about `N_PAIRS` pairs."""
    few, many = (_in_samples(rows, space) for rows in sorted((x, y), key=len))
    n_samples = few.shape[1]
    bar = np.float32(np.sqrt(pair_quantile(LEVEL, n_samples - 1)))
    n_shuffles = min(_MAX_SHUFFLES, max(1, round(N_PAIRS / (len(few) * len(many)))))

    def count(start: int) -> int:
        """Count over a block of the shuffled copies of `few`, laid end to end."""
        stop = min(start + _BLOCK, n_shuffles * len(few))
        shuffled = np.concatenate(
            [
                few[
                    max(start - i * len(few), 0) : stop - i * len(few),
                    np.random.default_rng([seed, i]).permutation(n_samples),
                ]
                for i in range(start // len(few), (stop - 1) // len(few) + 1)
            ]
        )
        products = (shuffled @ many[j : j + _BLOCK].T for j in range(0, len(many), _BLOCK))
        return sum(int(np.count_nonzero(np.abs(r, out=r) > bar)) for r in products)

    observed = sum(threads.map(count, range(0, n_shuffles * len(few), _BLOCK)))
    return Tails(observed, LEVEL * n_shuffles * len(few) * len(many))


def _in_samples(rows: Floats32, space: ResidualSpace) -> Floats32:
    residuals = np.empty((len(rows), len(space.reflectors)), dtype=np.float32)
    step = max(1, 2**17 // residuals.shape[1])
    for start in range(0, len(rows), step):
        residuals[start : start + step] = space.samples(rows[start : start + step].astype(np.float64))
    return residuals
