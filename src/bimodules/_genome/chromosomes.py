"""Chromosome names: one normal form to compare them on, and their natural order."""

import re
from collections.abc import Iterable

import pandas as pd

_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = {"X" * (n // 10) + _UNITS[n % 10]: str(n) for n in range(1, 40)}
_MITOCHONDRIAL = {"M", "MT", "MITO", "MTDNA", "MITOCHONDRION", "MITOCHONDRION_GENOME"}
_PLINK_CODES = {"23": "X", "24": "Y", "25": "X", "26": "MT"}
_LAST = ("X", "Y", "Z", "W", "MT")


def normal_forms(*columns: Iterable[object]) -> list[pd.Categorical]:
    """Spell the chromosomes of each column alike, as categoricals that share one natural order.

    Pass whole columns: whether ``X`` is a ten, and ``23`` an ``X``, shows only in the names around it.

    Examples
    --------
    >>> [list(column) for column in normal_forms(["chrII", "chrX", "chrM"], ["2", "10.0", "Mito"])]
    [['2', '10', 'MT'], ['2', '10', 'MT']]
    """
    given = [pd.Categorical(column) for column in columns]
    bare = [[_bare(str(name)) for name in column.categories] for column in given]
    x_is_a_letter = any("X" in names and _highest_number(names) for names in bare)
    is_human = any("X" in names and _highest_number(names) == 22 for names in bare)
    roman = {name: number for name, number in _ROMAN.items() if name != "X"}
    if not x_is_a_letter and any(name in roman for names in bare for name in names):
        roman = _ROMAN
    spelling = roman | (_PLINK_CODES if is_human else {})
    normal = [[spelling.get(name, name) for name in names] for names in bare]

    order = pd.Index(sorted({name for names in normal for name in names}, key=_natural_key), dtype=object)
    return [
        # The None at the end answers for the code -1 of a missing value.
        pd.Categorical.from_codes(order.get_indexer([*names, None])[column.codes], order, ordered=True)
        for names, column in zip(normal, given, strict=True)
    ]


def _bare(name: str) -> str:
    name = re.sub(r"(?i)^chr(?:omosome|om)?[_ ]?(?=.)", "", name.strip())
    if number := re.fullmatch(r"([0-9]+)(?:\.0*)?", name):
        return str(int(number[1]))
    if name.upper() in _MITOCHONDRIAL:
        return "MT"
    is_short_name = name.upper() in _ROMAN or re.fullmatch(r"[0-9]*[A-Za-z]", name)
    return name.upper() if is_short_name else name


def _highest_number(names: list[str]) -> int:
    return max((int(name) for name in names if name.isdecimal()), default=0)


def _natural_key(name: str) -> tuple[int, list[str | int], str]:
    """Numbers (and arms such as 2L) first, then X, Y and MT, then contigs."""
    if name in _LAST:
        return 1, [_LAST.index(name)], name
    parts = [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", name))]
    return (0 if re.fullmatch(r"[0-9]+[A-Z]?", name) else 2), parts, name
