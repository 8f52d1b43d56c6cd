"""Checks of plain arguments."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def is_number(value: object) -> bool:
    """Say whether this is a real number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_fraction(name: str, value: Any, *, zero: bool = False, or_else: str = "") -> None:
    """Refuse anything but a number between 0 and 1."""
    if not (is_number(value) and (0 < value < 1 or (zero and value == 0))):
        span = "from 0 to under 1" if zero else "between 0 and 1"
        raise ValueError(f"{name} must be a number {span}{or_else}, not {value!r}.")


def check_count(name: str, value: Any, *, least: int) -> None:
    """Refuse anything but a whole number from `least` up."""
    if not (is_number(value) and isinstance(value, Integral) and int(value) >= least):
        raise ValueError(f"{name} must be a whole number from {least} up, not {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse anything but one of the choices."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def check_grid(name: str, values: Any, *, zero: bool = False) -> list[float]:
    """Return the distinct values of a grid of fractions, sorted."""
    if isinstance(values, str) or not np.iterable(values) or not len(values := list(values)):
        raise ValueError(f"{name} must be a list of one or more numbers, not {values!r}.")
    for value in values:
        check_fraction(f"Each of {name}", value, zero=zero)
    return sorted({float(value) for value in values})


def seed_of(rng: Any) -> int:
    """Turn `rng` into one number that can be stored. Passing that number as `rng` repeats the run."""
    if is_number(rng) and isinstance(rng, Integral) and 0 <= int(rng) < 2**63:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"rng must be a whole number from 0 up, a numpy Generator or None, not {rng!r}."
        ) from error


def check_alpha(alpha: float) -> None:
    """Refuse anything but a false discovery rate."""
    if not (is_number(alpha) and 0 < alpha <= 1):
        raise ValueError(f"alpha must be above 0 and at most 1, not {alpha!r}.")
