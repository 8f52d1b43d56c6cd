"""What a modality's values are like, judged from a few hundred of its features."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from .feature_kinds import Kind, draw_features
from .sides import ModalityInput

MAX_PLOIDY = 12
MANY_FEATURES = 100
"""With fewer, a sample's number of detected features says little about its depth."""
MOST_DENSE_VALUES = 2**28
"""The most that a choice may make of a sparse matrix, as ranks do: 1 GB."""

# Of fewer features the total is mostly signal. It takes more if nothing says what they are.
_LEAST_OF_A_KIND, _LEAST_TO_NORMALISE = 5, 20


@dataclass(frozen=True)
class Profile:
    """The grounds on which a modality is normalised or ranked."""

    kind: Kind
    values: Floats
    """Samples by some of the features."""
    n_features: int

    @cached_property
    def _known(self) -> Floats:
        return self.values[np.isfinite(self.values)] if np.isfinite(self.values).any() else np.zeros(1)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether it holds genotypes or calls of two or three levels, which ranks would turn into noise."""
        is_whole = (self._known == np.rint(self._known)).all()
        return bool(self.kind == Kind.VARIANTS or (is_whole and np.ptp(self._known) <= 2))

    @cached_property
    def tied_share(self) -> float:
        """The share of values that equal their feature's lowest, as zeros do however they were scaled."""
        return float(np.mean(self.values == np.fmin.reduce(self.values, axis=0)))

    @cached_property
    def are_counts(self) -> bool:
        """Whether it holds raw counts, and not scores, calls or measurements that happen to be whole."""
        positive = self._known[self._known > 0]
        if self.kind == Kind.VARIANTS or self._known.min() < 0 or positive.max(initial=0) <= 1:
            return False
        if (whole_share := np.mean(positive == np.rint(positive))) < 1:
            # Quantifiers such as RSEM share some reads between genes.
            return bool(self.kind == Kind.GENES and whole_share > 0.25 and positive.max() > 100)
        if positive.max() <= MAX_PLOIDY:
            n_zeros, n_ones, n_twos = (np.count_nonzero(self._known == count) for count in range(3))
            return bool(self.n_features >= MANY_FEATURES and n_zeros > n_ones > n_twos)
        if self.kind != Kind.OTHER:
            return self.n_features >= _LEAST_OF_A_KIND
        filled = np.nan_to_num(self.values)
        means, variances = filled.mean(axis=0), filled.var(axis=0)
        is_like_counts = (means > np.median(filled, axis=0)) | (np.abs(variances - means) < means / 2)
        return bool(self.n_features >= _LEAST_TO_NORMALISE and is_like_counts.mean() > 0.75)

    @property
    def normalisation(self) -> str | None:
        """The transform that its counts call for. CLR suits deep counts of few features, as of microbes."""
        if not self.are_counts:
            return None
        is_composition = self.kind == Kind.PROTEINS or (self.kind == Kind.OTHER and self._known.mean() >= 2)
        return "clr" if is_composition else "lognorm"

    @property
    def is_mostly_undetected(self) -> bool:
        """Whether it is like single cells' genes or peaks, raw or normalised."""
        is_sparse = self._known.min() == 0 and self.tied_share > 0.5
        return bool(self.kind != Kind.VARIANTS and is_sparse and self.n_features >= MANY_FEATURES)

    @cached_property
    def kurtosis(self) -> float:
        """The mean over features, after logs if it holds counts."""
        values = np.log1p(self.values) if self.are_counts else self.values
        values = np.ma.masked_invalid(values) / max(np.abs(self._known).max(), 1e-300)
        squares = (values - values.mean(axis=0)) ** 2
        return float(np.ma.filled(((squares / squares.mean(axis=0)) ** 2).mean(), 0))


def profile_of(side: ModalityInput) -> Profile:
    """Look at one side of a problem."""
    drawn = side.matrix.only(draw_features(side.names, len(side.matrix.rows)))
    return Profile(side.kind, drawn.dense(), len(side.names))


def side_to_rank(profiles: Sequence[Profile], n_samples: int) -> tuple[int, str] | None:
    """Choose the one modality to turn into normal scores, and say why that one."""
    rankable = [
        side
        for side, profile in enumerate(profiles)
        if not profile.is_discrete
        and (profile.tied_share <= 0.5 or profile.n_features * n_samples <= MOST_DENSE_VALUES)
    ]
    if len(rankable) < 2:
        has_genotypes = any(profile.kind == Kind.VARIANTS for profile in profiles)
        other = "holds genotypes" if has_genotypes else "has too many ties"
        return (rankable[0], f"the other {other}") if rankable else None
    x, y = profiles
    # Ties are broken at random, which drowns the signal where there are many.
    if max(x.tied_share, y.tied_share) > 0.25:
        return int(y.tied_share <= x.tied_share), "it has fewer zeros and ties"
    if max(x.kurtosis, y.kurtosis) > 1.5 * min(x.kurtosis, y.kurtosis):
        return int(y.kurtosis > x.kurtosis), "it has the heavier tails"
    return int(y.kind == Kind.GENES or x.kind != Kind.GENES), "well as the other"
