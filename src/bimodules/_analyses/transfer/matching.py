"""The same feature in two data sets: its name, and the allele that each counts."""

import re

import numpy as np
import pandas as pd

from ..._genome.identifiers import as_text, without_version
from ...core.arrays import Counts, Floats, Mask

_NAMED_BY_ALLELES = re.compile(r"(.+[:_-][0-9]+)[:_-]([ACGT])[:_/-]([ACGT])((?:[:_].*)?)")
_BASES = re.compile("[ACGT]+")
_COMPLEMENT = str.maketrans("ACGT", "TGCA")

Alleles = tuple[str | None, str | None]
"""The counted allele, and the other."""


def match_names(wanted: pd.Index, present: pd.Index, mods: tuple[str, str]) -> Counts:
    """Return where each wanted name is among those present, or -1. `mods` are the two sets' modalities.

    A name with no exact match may differ by a ``mod:`` in front, an Ensembl version, or the order of the two
    bases in ``1:100:A:G``, if that leaves one candidate on each side.
    """
    positions = present.get_indexer(wanted)
    absent, spare = np.flatnonzero(positions < 0), np.setdiff1d(np.arange(len(present)), positions)
    if len(absent) and len(spare):
        ours, theirs = (
            pd.Series(rows, [_plain(name, mod) for name in names[rows]])
            for names, rows, mod in zip((wanted, present), (absent, spare), mods, strict=True)
        )
        ours, theirs = (rows[~rows.index.duplicated(keep=False)] for rows in (ours, theirs))
        positions[ours.to_numpy()] = theirs.reindex(ours.index, fill_value=-1)
    return positions


def _plain(name: object, mod: str) -> str:
    text = str(name).removeprefix(f"{mod}:")
    if variant := _NAMED_BY_ALLELES.fullmatch(text):
        return ":".join([variant[1], *sorted(variant.group(2, 3)), variant[4]])
    return without_version(text)


def alleles_of(var: pd.DataFrame) -> list[Alleles]:
    """Read the alleles from ``ref``, ``alt`` and ``counted_allele``, or else from the names."""
    columns = {str(name).lower(): name for name in var.columns}
    refs, alts, counted = (
        as_text(var[columns[name]]) if name in columns else [None] * len(var)
        for name in ("ref", "alt", "counted_allele")
    )
    found: list[Alleles] = []
    for name, *labels in zip(var.index, refs, alts, counted, strict=True):
        ref, alt, chosen = (label and label.upper() for label in labels)
        if not (ref and alt) and (variant := _NAMED_BY_ALLELES.fullmatch(str(name))):
            ref, alt = variant.group(2, 3)
        found.append((ref, alt) if chosen and chosen == ref else (chosen or alt, ref))
    return found


def allele_sign(ours: Alleles, theirs: Alleles) -> int:
    """Return -1 if the other allele is counted, 0 if these are different variants, and else 1."""
    if not (ours[0] and theirs[0]) or ours == theirs:
        return 1
    if ours == theirs[::-1]:
        return -1
    if not all(_BASES.fullmatch(allele) for allele in (*ours, *theirs) if allele):
        return 1
    if not (ours[1] and theirs[1]):
        return 1 if ours[0] == theirs[0] else -1
    other_strand = tuple(str(allele).translate(_COMPLEMENT)[::-1] for allele in theirs)
    return 1 if ours == other_strand else -1 if ours == other_strand[::-1] else 0


def look_swapped(ours: Floats, theirs: Floats, n_samples: int) -> Mask:
    """Find allele frequencies that are far apart, and would be near if one were the other allele's."""
    apart = np.abs(ours - theirs)
    return (apart > max(0.2, 2.5 / np.sqrt(n_samples))) & (np.abs(1 - ours - theirs) < apart / 2)
