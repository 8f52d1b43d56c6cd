"""What a user asks of a search, checked before any work."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validate import check_choice, check_count, check_fraction, is_number
from ..core.flavors import FLAVORS
from ..core.resolve.split import LIMIT

FLAVOR_DEFAULTS = ("max_size", "representative")
"""The arguments that the flavor fills in."""


@dataclass(frozen=True)
class Request:
    """The arguments of `bsp` that bear on its result, as they were given."""

    mods: Any = None
    alpha: Any = 0.03
    covariates: Any = None
    n_removed: int = 0
    related: Any = None
    sample_weights: Any = None
    layer: Any = None
    mask_var: Any = None
    mask_obs: Any = None
    transform: Any = None
    missing: Any = "error"
    resolve: Any = False
    background_cor: float = 0.0
    seeds: Any = None
    skip_covered_seeds: bool = False
    max_iter: int = 20
    max_size: float | None = None
    flavor: str = "standard"
    representative: Any = None
    rng: Any = 0

    def __post_init__(self) -> None:
        if not (isinstance(self.alpha, str) and self.alpha == "auto"):
            check_fraction("alpha", self.alpha, or_else=', or "auto"')
        check_fraction("background_cor", self.background_cor, zero=True)
        if not isinstance(self.resolve, bool | np.bool_):
            check_fraction("resolve", self.resolve, or_else=", or True or False")
        check_count("n_removed", self.n_removed, least=0)
        check_count("max_iter", self.max_iter, least=1)
        check_choice("flavor", self.flavor, FLAVORS)
        check_choice("representative", self.representative, (None, "medoid", "centrality"))
        check_choice("skip_covered_seeds", self.skip_covered_seeds, (False, True))
        if self.max_size is not None and not (is_number(self.max_size) and self.max_size >= 1):
            raise ValueError(f"max_size must be a number from 1 up, or None, not {self.max_size!r}.")

    @property
    def split_limit(self) -> float | None:
        """What `resolve` comes to, or None for the published method."""
        if isinstance(self.resolve, bool | np.bool_):
            return LIMIT if self.resolve else None
        return float(self.resolve)
