"""Chromosome names: one normal form to compare them on, and their natural order."""

import re
from collections.abc import Iterable

import pandas as pd

from .._advice import either
from .._messages import logger, warn

_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = {"X" * (n // 10) + _UNITS[n % 10]: str(n) for n in range(1, 40)}
_WORM = {"I", "II", "III", "IV", "V", "X"}
_MITOCHONDRIAL = {"M", "MT", "MITO", "MTDNA", "MITOCHONDRION", "MITOCHONDRION_GENOME"}
# PLINK's names for the ends of X that pair with Y.
PSEUDOAUTOSOMAL = ("PAR1", "PAR2", "XY")
_LAST = ("X", "Y", "Z", "W", "MT")
# Autosomes. The pig and the cat have the fewest among the mammals that are much genotyped.
_HUMAN, _FEWEST_IN_MAMMALS = 22, 18


def normal_forms(*columns: Iterable[object]) -> list[pd.Categorical]:
    """Spell the chromosomes of each column alike, as categoricals that share one natural order.

    Pass whole columns: whether ``X`` is a ten, and ``23`` an ``X``, shows only in the names around it. Where
    that stays ambiguous, there is a warning.

    Examples
    --------
    >>> [list(column) for column in normal_forms(["chrII", "chrX", "chrM"], ["2", "10.0", "Mito"])]
    [['2', '10', 'MT'], ['2', '10', 'MT']]
    """
    given = [pd.Categorical(column) for column in columns]
    bare = _without_roman([[bare_name(str(name)) for name in column.categories] for column in given])
    lettered = [names for names in bare if {"X", "Z", *PSEUDOAUTOSOMAL}.intersection(names)]
    normal = []
    for names in bare:
        others = {name for other in lettered if other is not names for name in other}
        spelling = dict.fromkeys(PSEUDOAUTOSOMAL, "X") | _sex_codes(names, others)
        normal.append([spelling.get(name, name) for name in names])

    order = pd.Index(sorted({name for names in normal for name in names}, key=_natural_key), dtype=object)
    return [
        # The None at the end answers for the code -1 of a missing value.
        pd.Categorical.from_codes(order.get_indexer([*names, None])[column.codes], order, ordered=True)
        for names, column in zip(normal, given, strict=True)
    ]


def bare_name(name: str) -> str:
    """Spell one name without its prefix, as far as that needs no other name."""
    name = re.sub(r"(?i)^chr(?:omosome|om)?[_ ]?(?=.)", "", name.strip())
    if number := re.fullmatch(r"([0-9]+)(?:\.0*)?", name):
        return str(int(number[1]))
    if name.upper() in _MITOCHONDRIAL:
        return "MT"
    is_short_name = name.upper() in (*_ROMAN, *PSEUDOAUTOSOMAL) or re.fullmatch(r"[0-9]*[A-Za-z]", name)
    return name.upper() if is_short_name else name


def _without_roman(columns: list[list[str]]) -> list[list[str]]:
    everywhere = {name for names in columns for name in names}
    romans = everywhere.intersection(_ROMAN)
    x_is_a_letter = (
        any("X" in names and _numbers(names) for names in columns)
        or romans == {"X"}
        or (romans == _WORM and "10" not in everywhere)
    )
    spelling = {name: _ROMAN[name] for name in romans if name != "X" or not x_is_a_letter}
    return [[spelling.get(name, name) for name in names] for names in columns]


def _sex_codes(names: list[str], lettered: set[str]) -> dict[str, str]:
    """Say which numbers stand for letters. PLINK counts on from the last autosome: X, Y, XY and MT."""
    numbers, autosomes = _numbers(names), _numbers(lettered)
    x, y = "ZW" if "Z" in lettered and "X" not in lettered else "XY"
    last, top = max(autosomes, default=0), max(numbers, default=0)
    if not lettered or top <= last or (x in names and (last != _HUMAN or top > _HUMAN + 3)):
        return {}
    where = either("var['chrom']", "the input")
    is_complete = last >= len(_WORM) - 1 and autosomes >= set(range(1, last + 1))
    is_plausible = is_complete or last >= _FEWEST_IN_MAMMALS
    # Human autosomes beside genes that miss the last few must not pass for another species' X.
    if is_plausible and last + 1 in numbers and top <= last + 4 and not (last < _HUMAN and _HUMAN in numbers):
        n_autosomes, is_sure = last, last == _HUMAN or (is_complete and last >= _FEWEST_IN_MAMMALS)
    elif last <= _HUMAN < top <= _HUMAN + 4 and (last == _HUMAN or numbers & {23, 25}):
        # PLINK gives the human codes to any species, unless it is told otherwise.
        n_autosomes, is_sure = _HUMAN, last == _HUMAN or (top == _HUMAN + 1 and _HUMAN in numbers)
    else:
        if last >= _FEWEST_IN_MAMMALS or (last and top > _HUMAN):
            warn(
                f"One set of positions has chromosome {x!r}, and the other has none, but has '{top}'. No "
                f"number is taken for {x}. If one stands for it, rename it {x!r} in {where}."
            )
        return {}
    codes = {
        str(n_autosomes + i): name for i, name in enumerate((x, y, x, "MT"), 1) if n_autosomes + i in numbers
    }
    taken = ", ".join(f"{code!r} is taken for {name}" for code, name in codes.items())
    if not is_sure:
        warn(
            f"Chromosome {taken}, as PLINK numbers them. To confirm this, rename it so in {where}. If "
            f"it is an autosome, remove or rename the other side's {x!r}."
        )
    elif n_autosomes != _HUMAN:
        logger.info(f"Chromosome {taken}, as PLINK numbers them.")
    return codes


def _numbers(names: Iterable[str]) -> set[int]:
    return {int(name) for name in names if name.isdecimal()}


def _natural_key(name: str) -> tuple[int, list[str | int], str]:
    """Numbers (and arms such as 2L) first, then X, Y and MT, then contigs."""
    if name in _LAST:
        return 1, [_LAST.index(name)], name
    parts = [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", name))]
    return (0 if re.fullmatch(r"[0-9]+[A-Z]?", name) else 2), parts, name
