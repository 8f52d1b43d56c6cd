"""The options of `bsp` that bear on its result.

Each is declared here once. Its check, its place in a stored run, and so `rerun` and the permutations follow
from that declaration, and a flag of the same name reaches it from the command line.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from .._validate import check_choice, check_count, check_fraction, is_number
from ..core.flavors import FLAVORS
from ..core.resolve.split import LIMIT
from .feature_kinds import KINDS

FLAVOR_DEFAULTS = ("max_size", "representative")
"""The arguments that the flavor fills in."""

TRANSFORMS = ("rank", "lognorm", "clr", "lognorm+rank", "clr+rank")

Check = Callable[[str, Any], None]


class Option(NamedTuple):
    """What there is to know about one option."""

    check: Check | None = None
    """Refuses a bad value before any work. What names a part of the data is checked against it later."""
    by_modality: bool = False
    """Whether it may be a dict by modality."""
    in_params: bool = True
    """Whether ``params`` holds it as a plain value. Otherwise the run stores what it came to in the data."""
    format: int | None = None
    """If set, ``params`` holds it only when it is used, and the run then needs this stored format."""
    changes_values: bool = False
    """Whether another value would change which features are constant, and the fit of a whitening."""


def _one_of(*choices: Any) -> Check:
    return partial(check_choice, choices=choices)


def _fraction_or(words: Collection[Any], spelled: str) -> Check:
    def check(name: str, value: Any) -> None:
        if not (isinstance(value, str | bool | np.bool_) and value in words):
            check_fraction(name, value, or_else=f", or {spelled}")

    return check


def _check_size(name: str, value: Any) -> None:
    if value is not None and not (is_number(value) and value >= 1):
        raise ValueError(f"{name} must be a number from 1 up, or None, not {value!r}.")


def _check_permutations(name: str, value: Any) -> None:
    if not (isinstance(value, str) and value == "auto"):
        check_count(name, value, least=0)


@dataclass(frozen=True)
class Request:
    """The options of one search, as they were given."""

    mods: Annotated[Any, Option(in_params=False)] = None
    kind: Annotated[Any, Option(_one_of(None, *KINDS), by_modality=True, in_params=False)] = None
    alpha: Annotated[Any, Option(_fraction_or(["auto"], '"auto"'))] = 0.03
    covariates: Annotated[Any, Option(in_params=False, changes_values=True)] = None
    n_removed: Annotated[int, Option(partial(check_count, least=0))] = 0
    related: Annotated[Any, Option(in_params=False, format=2)] = None
    sample_weights: Annotated[Any, Option(in_params=False, format=2)] = None
    layer: Annotated[Any, Option(by_modality=True, changes_values=True)] = None
    mask_var: Annotated[Any, Option(by_modality=True, in_params=False)] = None
    mask_obs: Annotated[Any, Option(in_params=False, changes_values=True)] = None
    transform: Annotated[Any, Option(_one_of(None, *TRANSFORMS), by_modality=True, changes_values=True)] = (
        None
    )
    min_samples: Annotated[
        Any, Option(partial(check_count, least=0), by_modality=True, format=3, changes_values=True)
    ] = 0
    remove_depth: Annotated[
        Any, Option(_one_of(False, True), by_modality=True, format=3, changes_values=True)
    ] = False
    missing: Annotated[Any, Option(_one_of("error", "mean", "random"), by_modality=True)] = "error"
    resolve: Annotated[
        Any, Option(_fraction_or([False, True, "auto"], 'True or False or "auto"'), format=2)
    ] = False
    background_cor: Annotated[float, Option(partial(check_fraction, zero=True))] = 0.0
    seeds: Annotated[Any, Option(by_modality=True, in_params=False)] = None
    skip_covered_seeds: Annotated[bool, Option(_one_of(False, True))] = False
    max_iter: Annotated[int, Option(partial(check_count, least=1))] = 20
    max_size: Annotated[float | None, Option(_check_size)] = None
    flavor: Annotated[str, Option(_one_of(*FLAVORS))] = "standard"
    representative: Annotated[Any, Option(_one_of(None, "medoid", "centrality"))] = None
    n_permutations: Annotated[Any, Option(_check_permutations, format=3)] = 0
    rng: Annotated[Any, Option()] = 0

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            given = getattr(self, name)
            for value in given.values() if option.by_modality and isinstance(given, Mapping) else [given]:
                # For metacells, False turns a default off.
                if option.check and not (value is False and name == "transform"):
                    option.check(name, value)

    @property
    def split_limit(self) -> float | None:
        """The limit that `resolve` comes to, or None for the published method."""
        if isinstance(self.resolve, str | bool | np.bool_):
            return LIMIT if self.resolve else None
        return float(self.resolve)


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(Request, include_extras=True).items()
}
DEFAULTS = Request()
