"""The same feature in two data sets, by id or by name."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._genome.alleles import NAMED_BY_ALLELES, reverse_complement
from ..._genome.chromosomes import bare_name
from ..._genome.identifiers import as_text, without_version
from ..._text import MISSING
from ..._text.columns import find_columns
from ...core.arrays import Counts, Mask

_PLACE = re.compile(r"([^:]+?)[:_-]([0-9]{3,})(?:[:_-]([0-9]{3,}))?")
# What var_names_make_unique and R's make.unique add to a repeated name.
_NUMBERED = re.compile(r"(.+)[-.][0-9]{1,2}")


class Matched(NamedTuple):
    """By wanted feature."""

    places: Counts
    """Where it is among those present, or -1."""
    unsure: Mask
    """Whether it was matched by a name that several features had before they were numbered."""


def match_features(wanted: pd.DataFrame, present: pd.DataFrame, mods: tuple[str, str]) -> Matched:
    """Match the rows of two ``var`` tables: by id where both have one, and else by name."""
    by_name = match_names(wanted.index, present.index, mods)
    names = [
        [str(name).removeprefix(f"{mod}:") for name in var.index]
        for var, mod in zip((wanted, present), mods, strict=True)
    ]
    stems = {
        found[1]
        for listed in map(set, names)
        for name in listed
        if (found := _NUMBERED.fullmatch(name)) and found[1] in listed
    }
    repeated = np.array(
        [name in stems or _NUMBERED.sub(r"\1", name) in stems for name in names[0]], dtype=bool
    )

    by_id = np.full(len(wanted), -1)
    if find_columns(wanted, "id") or find_columns(present, "id"):
        ids = _ids(wanted, names[0]), _ids(present, names[1])
        by_id = _pair_up(ids[0], ids[1])
        # A column called "id" may only number the rows. Then it contradicts the names, or is all digits.
        both = (by_id >= 0) & (by_name >= 0) & ~repeated
        if (by_id == by_name)[both].mean() < 0.5 if both.any() else ids[0].dropna().map(str.isdecimal).all():
            by_id[:] = -1
        elif (by_id >= 0).any():
            has_ids = ids[0].notna().to_numpy() & ids[1].notna().to_numpy()[by_name]
            by_name[np.isin(by_name, by_id) | (repeated & has_ids)] = -1
    return Matched(np.where(by_id >= 0, by_id, by_name), repeated & (by_id < 0) & (by_name >= 0))


def _ids(var: pd.DataFrame, names: list[str]) -> pd.Series:
    """Return the ids without their versions. Where there is no such column, the names may be the ids."""
    columns = find_columns(var, "id")
    ids = as_text(var[columns[0]] if columns else names)
    return ids.where(~ids.isin(MISSING)).map(without_version, na_action="ignore")


def _pair_up(wanted: pd.Series, present: pd.Series) -> Counts:
    """Return the position of each wanted key among those present, if it is unique in both, or else -1."""
    single = np.flatnonzero(present.notna() & ~present.duplicated(keep=False))
    places = np.append(single, -1)[
        pd.Index(present.iloc[single], dtype=object).get_indexer(wanted.astype(object))
    ]
    return np.where(wanted.duplicated(keep=False), -1, places)


def match_names(wanted: pd.Index, present: pd.Index, mods: tuple[str, str]) -> Counts:
    """Return where each wanted name is among those present, or -1. `mods` are the two sets' modalities.

    A name with no exact match may differ by a ``mod:`` in front, an Ensembl version, the spelling of a
    position, or the order and strand of the bases in ``1:100:A:G``, if that leaves one candidate on each
    side.
    """
    places = present.get_indexer(wanted)
    for any_strand in (False, True):
        absent, spare = np.flatnonzero(places < 0), np.setdiff1d(np.arange(len(present)), places)
        if len(absent) and len(spare):
            keys = (
                pd.Series(names[rows], dtype=object).map(partial(_plain, mod=mod, any_strand=any_strand))
                for names, rows, mod in zip((wanted, present), (absent, spare), mods, strict=True)
            )
            places[absent] = np.append(spare, -1)[_pair_up(*keys)]
    return places


def _plain(name: object, mod: str, any_strand: bool) -> str:
    text = str(name).removeprefix(f"{mod}:")
    if variant := NAMED_BY_ALLELES.fullmatch(text):
        chrom, position, *alleles, rest = variant.groups()
        # A:AT is an insertion and AT:A a deletion, so only single bases may change places.
        if len("".join(alleles)) == 2:
            strands = [alleles, list(map(reverse_complement, alleles))]
            alleles = min(map(sorted, strands[: 1 + any_strand]))
        return ":".join([bare_name(chrom), position, *alleles, rest[1:]])
    if place := _PLACE.fullmatch(text):
        return ":".join([bare_name(place[1]), place[2], place[3] or ""])
    return without_version(text)
