"""Tail inflation: whether the null distribution holds far out, where the search relies on it.

Every rotation of a shuffled feature is a shuffle too, and one Fourier transform gives a pair's correlation
under all rotations. So a shuffled pair costs about the same however many samples there are.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from ..._runtime.threads import Threads
from ...core.arrays import Floats32
from ...core.covariates import ResidualSpace
from ...core.null import pair_quantile

LEVEL = 1e-6
N_PAIRS = 30_000_000
LIMIT = 3.0

_MIN_PAIRS = 1_000_000
_MAX_SHUFFLES = 1000
_MAX_FEATURES = 2048
_BLOCK_VALUES = 2**19  # smaller blocks spend their time waiting for the GIL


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
        return self.inflation > LIMIT and bool(special.gammainc(self.observed, self.expected) < 1e-3)


class _Spectra(NamedTuple):
    """Features, split into the samples that rotate, as many as transform quickly, and the few left over."""

    rotating: np.ndarray[Any, Any]
    fixed: Floats32


def n_to_draw(n_features: int, n_samples: int) -> int:
    """Say how many features of a side to draw: about a tenth, within 4 to 16 megabytes."""
    affordable = min(max(n_features // 10, 2**20 // n_samples), 2**22 // n_samples, _MAX_FEATURES)
    return min(n_features, max(16, affordable))


def n_pairs_to_see(n_features: tuple[int, int]) -> int:
    """Say how many shuffled pairs to count over. A tiny problem gets fewer, or this would be all its cost."""
    return min(N_PAIRS, max(_MIN_PAIRS, _MAX_SHUFFLES * n_features[0] * n_features[1]))


def measure_tails(
    x: Floats32, y: Floats32, space: ResidualSpace, n_pairs: int, seed: int, threads: Threads
) -> Tails:
    """Count over at least `n_pairs` shuffled pairs, in which all features of a side take an equal part."""
    few, many = sorted((x, y), key=len)
    n_samples = len(space.reflectors)
    n_rotations = fft.prev_fast_len(n_samples, real=True)
    threshold = np.float32(np.sqrt(pair_quantile(LEVEL, n_samples - 1)))
    block = max(1, _BLOCK_VALUES // n_samples)

    def transform(residuals: Floats32) -> _Spectra:
        return _Spectra(fft.rfft(residuals[:, :n_rotations]), residuals[:, n_rotations:].copy())

    def in_samples(rows: Floats32) -> Floats32:
        return space.white.samples(rows.astype(np.float64)).astype(np.float32)

    parts = threads.map(lambda i: transform(in_samples(many[i : i + block])), range(0, len(many), block))
    others = _Spectra(*map(np.concatenate, zip(*parts, strict=True)))

    # Each shuffled copy of one of the few meets the next `n_partners` of the many.
    n_meetings = max(-(-n_pairs // n_rotations), len(many))
    n_copies = len(few) * -(-n_meetings // (len(few) * len(many)))
    n_partners = -(-n_meetings // n_copies)
    n_together = max(1, block // n_partners)

    def count(start: int) -> int:
        copies = np.arange(start, min(start + n_together, n_copies))
        rng = np.random.default_rng([seed, start])
        shuffled = transform(rng.permuted(in_samples(few[copies % len(few)]), axis=1))
        n_passed = 0
        for first in range(0, n_partners, block):
            partners = (copies[:, None] * n_partners + np.arange(n_partners)[first : first + block]) % len(
                many
            )
            products = others.rotating[partners]
            products *= shuffled.rotating[:, None]
            # The lowest frequency adds to every rotation alike.
            products[:, :, :1] += n_rotations * (others.fixed[partners] @ shuffled.fixed[:, :, None])
            r = fft.irfft(products, n_rotations, overwrite_x=True)
            n_passed += int(np.count_nonzero(np.abs(r, out=r) > threshold))
        return n_passed

    observed = sum(threads.map(count, range(0, n_copies, n_together)))
    return Tails(observed, LEVEL * n_copies * n_partners * n_rotations)
