"""Where the paper's text and the authors' R package differ."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .overlap import Representative


class Flavor(NamedTuple):
    """One set of conventions."""

    harmonic: Callable[[int], float]
    """Benjamini-Yekutieli's H for a number of tests."""
    max_size: Callable[[int, int], float]
    """The default, for the numbers of tested features."""
    n_groups: Callable[[float], int]
    """For an effective number."""
    representative: Representative


FLAVORS = {
    "standard": Flavor(
        harmonic=lambda m: float(special.digamma(m + 1) + np.euler_gamma),
        max_size=lambda p, q: 5000.0,
        n_groups=lambda effective: math.floor(effective + 0.5 + 1e-9),
        representative="medoid",
    ),
    "cbce": Flavor(
        harmonic=lambda m: math.log(m) if m > 1 else 1.0,
        max_size=lambda p, q: math.sqrt(p * q) / 2,
        n_groups=lambda effective: math.ceil(effective - 1e-9),
        representative="centrality",
    ),
}
