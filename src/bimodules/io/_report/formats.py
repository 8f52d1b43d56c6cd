"""How the templates write numbers. What is missing becomes empty text."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ..._drawing import shorten
from ..._messages import count
from .features import with_chr

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _power_of_ten(log10: float) -> str:
    """Write a probability from its logarithm, as it may be too small for a float."""
    if log10 >= -3:
        return f"{10**log10:.2g}"
    if not math.isfinite(log10):
        return "0"
    mantissa, carry = f"{10 ** (log10 % 1):.0e}".split("e")
    return f"{mantissa}\N{MULTIPLICATION SIGN}10{str(math.floor(log10) + int(carry)).translate(_RAISED)}"


def _locus(chrom: str, start: int, end: int) -> str:
    """Write a stretch in Mb or kb, with the digits that tell its ends apart. It is rounded outwards."""
    name = shorten(with_chr(chrom))
    if end - start < 1000:
        return f"{name}:{start:,.0f}" + (f"\N{EN DASH}{end:,.0f}" if end > start else "")
    digits = sum(end - start < length for length in (2e7, 2e6, 2e4))
    unit, size, decimals = ("Mb", 1e6, digits) if end > 2e6 else ("kb", 1e3, 0)
    step = size / 10**decimals
    low, high = math.floor(start / step) * step / size, math.ceil(end / step) * step / size
    return f"{name}:{low:,.{decimals}f}\N{EN DASH}{high:,.{decimals}f}\N{NO-BREAK SPACE}{unit}"


def _marked(name: str, limit: int = 48) -> str:
    """Keep the mark of a negative weight on the line of its name."""
    return shorten(name, limit).replace(" (-)", "\N{NO-BREAK SPACE}(\N{MINUS SIGN})")


def _setting(value: Any) -> str:
    """Write what ``auto`` chose. Of a choice of samples, only their number."""
    if isinstance(value, pd.Series):
        return count(int(value.sum()), "sample")
    if isinstance(value, Mapping):
        return ", ".join(f"{mod}: {_setting(each)}" for mod, each in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value))
    return {"True": "yes", "False": "no", "None": "none"}.get(str(value), str(value))


def _or_empty(write: Callable[..., str]) -> Callable[..., str]:
    return lambda value, *more: "" if pd.isna(value) else write(value, *more)


_WRITERS: dict[str, Callable[..., str]] = {
    "text": str,
    "short": shorten,
    "whole": lambda n: f"{int(n):,}",
    "count": count,
    "decimals": lambda value, n=2: f"{value:.{n}f}",
    "digits": lambda value: f"{value:.2f}" if value >= 0.01 else f"{value:.2g}",
    "general": lambda value: f"{value:.4g}",
    "log10_probability": _power_of_ten,
    "probability": lambda p: _power_of_ten(math.log10(p)) if p > 0 else "0",
    "locus": _locus,
    "marked": _marked,
    "percent": lambda share: f"{share:.0%}",
}
FILTERS: dict[str, Any] = {name: _or_empty(write) for name, write in _WRITERS.items()} | {
    "setting": _setting,
    "names": lambda names: ", ".join(map(_marked, names)),
}
