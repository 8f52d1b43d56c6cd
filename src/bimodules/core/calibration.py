"""P-values of shuffled features, which are uniform where the null law holds."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .activity import condensed
from .arrays import Floats
from .covariates import ResidualSpace
from .null import ONE_FEATURE, Law, Traces


def shuffled_copies(
    features: Floats, space: ResidualSpace, n_copies: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield blocks of unit vectors: the features in turn, each shuffled anew and freed of the covariates."""
    in_samples = space.samples(features)
    in_samples = np.tile(in_samples, (max(1, 2**18 // in_samples.size), 1))
    for start in range(0, n_copies, len(in_samples)):
        block = space.coordinates(rng.permuted(in_samples[: n_copies - start], axis=1))
        yield block / np.maximum(np.linalg.norm(block, axis=1, keepdims=True), 1e-12)


def pair_p_values(r: Floats, df: int) -> Floats:
    """Return the p-value of each correlation."""
    return special.betainc((df - 1) / 2, 0.5, np.maximum(1 - r**2, 0))


class SetTest:
    """The test of single features against one set, as a step of the search makes it."""

    def __init__(self, members: Floats) -> None:
        self._single, self._rows = len(members) == 1, condensed(members)
        gram = self._rows @ self._rows.T
        traces = np.array([[len(members)], [(gram**2).sum()], [(gram @ gram * gram).sum()]])
        self._law = Law.between(Traces(*traces), ONE_FEATURE, members.shape[1])

    def p_values(self, features: Floats) -> Floats:
        """Return the p-value of each unit vector."""
        r = features @ self._rows.T
        if self._single:
            return pair_p_values(r[:, 0], features.shape[1])
        laws = Law(*(np.repeat(moment, len(r)) for moment in self._law))
        return np.exp(laws.log_p((r**2).sum(axis=1)))
