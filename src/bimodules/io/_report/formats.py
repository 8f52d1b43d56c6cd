"""How the templates write numbers. What is missing becomes empty text."""

import math
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from ..._drawing import shorten
from ..._messages import count

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _power_of_ten(log10: float) -> str:
    """Write a probability from its logarithm, as it may be too small for a float."""
    if log10 >= -3:
        return f"{10**log10:.2g}"
    if not math.isfinite(log10):
        return "0"
    mantissa, carry = f"{10 ** (log10 % 1):.0e}".split("e")
    return f"{mantissa}\N{MULTIPLICATION SIGN}10{str(math.floor(log10) + int(carry)).translate(_RAISED)}"


def _locus(text: str) -> str:
    """Write ``chr2:40614675-42814027 (+1 more)`` in Mb or kb, with the digits that tell its ends apart."""
    if not (found := re.fullmatch(r"(.*):(\d+)(?:-(\d+))?(.*)", text)):
        return text
    start, end = int(found[2]), int(found[3] or found[2])
    if end - start < 1000:
        return f"{found[1]}:{start:,}" + (f"\N{EN DASH}{end:,}" if end > start else "") + found[4]
    unit, size, decimals = ("Mb", 1e6, 2 + (end - start < 20_000)) if end > 2e6 else ("kb", 1e3, 0)
    return f"{found[1]}:{start / size:,.{decimals}f}\N{EN DASH}{end / size:,.{decimals}f} {unit}{found[4]}"


def _top(names: str) -> str:
    """Keep the mark of a negative weight on the line of its name."""
    return shorten(names, 80).replace(" (-)", "\N{NO-BREAK SPACE}(\N{MINUS SIGN})")


def _or_empty(write: Callable[..., str]) -> Callable[..., str]:
    return lambda value, *more: "" if pd.isna(value) else write(value, *more)


_WRITERS: dict[str, Callable[..., str]] = {
    "text": str,
    "short": shorten,
    "whole": lambda n: f"{int(n):,}",
    "count": count,
    "decimals": lambda value, n=2: f"{value:.{n}f}",
    "general": lambda value: f"{value:.4g}",
    "log10_probability": _power_of_ten,
    "probability": lambda p: _power_of_ten(math.log10(p)) if p > 0 else "0",
    "locus": _locus,
    "top": _top,
}
FILTERS: dict[str, Any] = {name: _or_empty(write) for name, write in _WRITERS.items()}
