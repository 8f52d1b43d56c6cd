"""Positions out of a table's columns or its row names.

A table of positions has ``chrom`` (as given), ``start`` and ``end`` (1-based, closed, ``Int64``) and
``strand`` (``+``, ``-`` or missing). A feature with no position is missing in all four.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd

from .._advice import either
from .._messages import quote, warn
from .._text import MISSING, parse_integers
from .._text.columns import find_column, find_columns, has_role
from .._text.numbers import is_number
from .identifiers import as_text

COLUMNS = ["chrom", "start", "end", "strand"]
# No chromosome is this long, and all of a genome fits on one line of 64-bit integers.
LONGEST = 10**11
# The longest chromosomes known, of lungfish and mistletoe, have about this many bases.
_LONGEST_KNOWN = 10**10

Columns = Mapping[str, str | None]
"""The user's choice of columns, by part of a position, and their ``unit``. `None` switches a part off."""

_UNITS = {"bp": 1, "kb": 10**3, "Mb": 10**6, "Mbp": 10**6}
_STRANDS = {"+": "+", "1": "+", "+1": "+", "-": "-", "\N{MINUS SIGN}": "-", "-1": "-", "\N{MINUS SIGN}1": "-"}
_STRANDS |= {"plus": "+", "forward": "+", "minus": "-", "reverse": "-"}

_USUAL = r"(?i:chr)\w+?|[0-9]{1,2}[LR]?"
_ALLELES = r"[:_-][ACGTN]+[:_/-](?:[ACGTN*]+|<[^>]*>)(?:[:_].*)?"
_INTERVAL = re.compile(r"(.+)[:_-]([0-9][0-9,]*)[:_-]([0-9][0-9,]*)")
_VARIANT = re.compile(rf"(.+?)[:_-]([0-9]+){_ALLELES}")
_BASE = re.compile(rf"({_USUAL}|(?:[XYZW]|MT?|[IVX]+|\w+\.[0-9]+)(?=:))[:_]([0-9]+)")


def with_columns(**choices: str | None) -> str:
    """Advise a choice of columns, in a way that works whichever function read the table."""
    flags = ",".join(f"{part}={choice or ''}" for part, choice in choices.items())
    return either(
        f"use bm.pp.add_positions with columns={choices}".replace("'NAME'", "..."),
        f"pass {flags} to --variant-columns or --gene-columns",
    )


def how_to_name() -> str:
    """Advise on naming the columns of chromosome and start."""
    return f"call them 'chrom' and 'start', or {with_columns(chrom='NAME', start='NAME')}"


@contextmanager
def optional_positions() -> Iterator[None]:
    """Turn faulty positions into a warning, for work that can do without any."""
    try:
        yield
    except (ValueError, TypeError) as error:
        warn(f"Positions are left out. {error}")


def find_positions(
    table: pd.DataFrame, columns: Columns | None = None, *, source: str = "var"
) -> pd.DataFrame | None:
    """Take positions from a table's own columns, else its ``interval``, else its row names.

    Returns `None` where it has none of these.
    """
    found = from_columns(table, columns, source=source)
    if found is not None and (columns or found["chrom"].notna().any()):
        return found
    for names in [*(table[name] for name in find_columns(table, "interval")), table.index]:
        found = from_names(names)
        if found is not None:
            return found.set_axis(table.index)
    return None


def position_columns(table: pd.DataFrame, columns: Columns | None = None) -> dict[str, str]:
    """Say which column holds each part of a position. `columns` holds the user's own choices."""
    given = {part: name for part, name in (columns or {}).items() if part != "unit"}
    for part, name in given.items():
        if part not in COLUMNS:
            raise ValueError(f"The parts of a position are {quote([*COLUMNS, 'unit'], 5)}, not {part!r}.")
        if name is not None and name not in table.columns:
            raise KeyError(f"There is no column {name!r}. The table has {quote(table.columns, 12)}.")
    usual = {part: find_column(table, part) for part in COLUMNS}
    usual["start"] = find_column(table, "start", "position", "position_kb", "position_Mb")
    # S1 and S2 are more often samples than MatrixEQTL's start and end.
    if usual["start"] is None and not any(str(name).upper() == "S3" for name in table):
        usual |= {"start": find_column(table, "left"), "end": find_column(table, "end", "right")}
    # If the user names another start, the usual end does not go with it.
    if usual["start"] not in (None, given.get("start", usual["start"])):
        usual["end"] = None
    return {part: name for part, name in (usual | given).items() if name is not None}


def from_columns(
    table: pd.DataFrame,
    columns: Columns | None = None,
    *,
    zero_based: bool = False,
    source: str = "var",
) -> pd.DataFrame | None:
    """Take positions from columns with the usual names, or return `None` if there are none."""
    chosen = position_columns(table, columns)
    if "chrom" not in chosen or "start" not in chosen:
        return None
    if twice := [name for name in chosen.values() if list(table.columns).count(name) > 1]:
        raise ValueError(f"There are several columns called {quote(twice)} in {source}. Keep one.")
    unit = _unit(chosen["start"], (columns or {}).get("unit"))
    start = _bases(table[chosen["start"]], source, unit)
    end = _bases(table[chosen["end"]], source, unit) if "end" in chosen else np.full(len(table), np.nan)
    # BioMart's chrom_start, beside its chr_name, counts from 1.
    zero_based = zero_based or (
        has_role(chosen["start"], "start_from_zero") and chosen["chrom"] != "chr_name"
    )
    strand = _strands(table[chosen["strand"]], source) if "strand" in chosen else np.full(len(table), None)
    if (start > end).any():
        # Such a table gives each gene from its first base to its last.
        direction = np.select([start > end, start < end], ["-", "+"], None)  # type: ignore[call-overload]
        strand = np.where(pd.isna(strand), direction, strand)
    end = np.where(np.isnan(end), start + zero_based, end)
    first, last = np.minimum(start, end), np.maximum(start, end)
    return _table(table[chosen["chrom"]], np.minimum(first + zero_based, last), last, strand, table.index)


def from_names(names: Iterable[object]) -> pd.DataFrame | None:
    """Read names such as ``chr1:100-200`` and ``1_100_A_G``, or return `None` if these are other names."""
    places = [_parse_name(name) if isinstance(name, str) else None for name in names]
    chroms = [place[0] for place in places if place]
    # A few genes have names such as MIR1-1-2, so an unusual chromosome counts only among many positions.
    if 2 * len(chroms) <= len(places):
        places = [place if place and re.fullmatch(_USUAL, place[0]) else None for place in places]
    if not any(places):
        return None
    chrom, start, end = zip(*(place or (None, np.nan, np.nan) for place in places), strict=True)
    return _table(pd.Series(chrom, dtype=object), np.array(start), np.array(end), [None] * len(places), None)


def no_positions(index: pd.Index) -> pd.DataFrame:
    """Return a table of positions in which all are missing."""
    nothing = np.full(len(index), np.nan)
    return _table(pd.Series(nothing), nothing, nothing, [None] * len(index), index)


def _parse_name(name: str) -> tuple[str, float, float] | None:
    name = name.strip()
    if match := _VARIANT.fullmatch(name) or _INTERVAL.fullmatch(name) or _BASE.fullmatch(name):
        chrom, *numbers = match.groups()
        start, end = (float(numbers[i].replace(",", "")) for i in (0, -1))
        if start <= end <= LONGEST:
            return chrom, start, end
    return None


def _table(
    chrom: pd.Series, start: np.ndarray, end: np.ndarray, strand: Iterable[object], index: pd.Index | None
) -> pd.DataFrame:
    names = as_text(chrom)
    # PLINK writes position 0 for a variant that has none.
    known = (names.notna() & ~names.isin(MISSING)).to_numpy() & (end >= 1)
    return pd.DataFrame(
        {
            "chrom": pd.Categorical(names.where(known)),
            "start": pd.array(np.where(known, np.maximum(start, 1), np.nan), dtype="Int64"),
            "end": pd.array(np.where(known, end, np.nan), dtype="Int64"),
            "strand": pd.Categorical(np.where(known, np.array(strand, dtype=object), None), ["+", "-"]),  # type: ignore[call-overload]
        },
        index=index,
    )


def _unit(column: str, given: str | None) -> int:
    if given is None:
        given = next((unit for unit in ("kb", "Mb") if has_role(column, f"position_{unit}")), "bp")
    if given not in _UNITS:
        raise ValueError(f"The unit of positions is one of {quote(_UNITS)}, not {given!r}.")
    return _UNITS[given]


def _bases(column: pd.Series, source: str, unit: int) -> np.ndarray:
    """Read whole numbers of bases, with NaN where there is none."""
    numbers = column
    if not pd.api.types.is_numeric_dtype(column):
        lines = column.index if pd.api.types.is_integer_dtype(column.index) else range(1, len(column) + 1)
        text = as_text(column).fillna("").set_axis(lines).rename(column.name)
        try:
            numbers = parse_integers(text, source) if unit == 1 else _fractions(text, source)
        except ValueError:
            # Fractions are refused below, with advice on units.
            if not (pd.to_numeric(text.str.replace(",", "."), errors="coerce") % 1 > 0).any():
                raise
            numbers = _fractions(text, source)
    bases = numbers.to_numpy(dtype=float, na_value=np.nan)
    # The first marker of a map may stand at 0, which in bases means "no position".
    bases = bases if unit == 1 else np.where(bases == 0, 1, np.round(bases * unit))
    named = f"Column {column.name!r} of {source}"
    if unit > 1 and (wrong := bases > _LONGEST_KNOWN).any():
        raise ValueError(
            f"{named} is taken to count in {'kilo' if unit == 1000 else 'mega'}bases, but no chromosome is "
            f"as long as {quote(column[wrong])}. If these are bases, rename the column 'pos', or "
            f"{with_columns(unit='bp')}."
        )
    for wrong, cure in (
        ((bases < -1) | (bases > LONGEST), f"Correct these, or name other columns: {how_to_name()}."),
        (
            bases > np.floor(bases),
            f"If these are megabases, rename the column 'pos_Mb', or {with_columns(unit='Mb')}. A map in "
            "centimorgans gives no distances in bases.",
        ),
    ):
        if wrong.any():
            what = "whole bases" if unit == 1 else "numbers from 0 up"
            raise ValueError(f"{named} must hold positions in {what}, but has {quote(column[wrong])}. {cure}")
    return bases


def _fractions(text: pd.Series, source: str) -> pd.Series:
    given = ~text.isin(MISSING)
    for line, cell in text[given].items():
        if not is_number(cell):
            raise ValueError(
                f"{source}, line {line:,}, column {text.name!r}: {cell[:40]!r} is not a number. "
                "Write it with digits only."
            )
    return text.where(given).str.replace(",", ".").str.replace("\N{MINUS SIGN}", "-").astype(float)


def _strands(column: pd.Series, source: str) -> np.ndarray:
    text = as_text(column).fillna("").str.lower().str.removesuffix(".0")
    wrong = ~text.isin([*_STRANDS, *map(str.lower, MISSING), "*", "?", "0"])
    if wrong.any():
        raise ValueError(
            f"Column {column.name!r} of {source} must hold strands (+ and -, or 1 and -1), "
            f"but has {quote(text[wrong].unique())}. Correct these, or {with_columns(strand=None)} to "
            "do without."
        )
    return np.array([_STRANDS.get(name) for name in text], dtype=object)
