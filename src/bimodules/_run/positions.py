"""The positions of a modality's features, and of a stored run's."""

from contextlib import nullcontext

import pandas as pd
from mudata import MuData

from .._advice import argument, either
from .._genome.chromosomes import normal_forms
from .._genome.locality import Anchor, Loci, to_loci
from .._genome.positions import LONGEST, Columns, find_positions, no_positions, optional_positions
from .._messages import count, logger, quote, warn
from .._mudata.features import locate, modality
from .._mudata.store import read_mods
from .feature_kinds import Kind, gene_side, kind_of
from .feature_names import own_names
from .rows import tested_features


def modality_positions(
    mdata: MuData, mod: str, columns: Columns | None = None, *, required: bool = True
) -> pd.DataFrame:
    """Return ``chrom``, ``start``, ``end``, ``strand`` and ``normal_chrom`` for each row of its ``var``.

    Unless they are `required`, positions that cannot be read count as missing.
    """
    if mod not in mdata.mod and not required:
        return no_positions(pd.Index([], dtype=object)).assign(normal_chrom=normal_forms([])[0])
    var = modality(mdata, mod).var
    found = None
    with nullcontext() if required else optional_positions():
        found = find_positions(var.set_axis(own_names(mdata, mod)), columns, source=f"mdata[{mod!r}].var")
    if found is None and required:
        cure = either(
            f"Call bm.pp.add_positions(mdata, {mod!r}, source) with a GTF, GFF3, BED or table, or name var's "
            "columns with its columns=",
            "Pass --variant-positions or --gene-positions",
        )
        raise ValueError(
            f"Found no positions for {mod!r}: its var has no columns for chromosome and start (it has "
            f"{quote(var.columns, 8) or 'none'}), and names such as {quote(var.index)} are not like "
            f"'chr1:100-200'. {cure}."
        )
    found = no_positions(var.index) if found is None else found.set_axis(var.index)
    return found.assign(normal_chrom=normal_forms(found["chrom"])[0])


def run_positions(mdata: MuData, key: str, *, needed: int = 2) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the positions of the tested features of x and of y, by stored name, with one ``normal_chrom``.

    At least `needed` of the two modalities must have positions. A feature that is gone has none.
    """
    mods = read_mods(mdata, key)
    today = [modality_positions(mdata, mod, required=needed == 2) for mod in mods]
    if needed and not any(table["chrom"].notna().any() for table in today):
        modality_positions(mdata, mods[0])
    x, y = (
        table.assign(normal_chrom=normal)
        .reset_index(drop=True)
        .reindex(locate(mdata, mod, names))
        .set_axis(names)
        for mod, table, normal, names in zip(
            mods, today, normal_forms(*(t["chrom"] for t in today)), tested_features(mdata, key), strict=True
        )
    )
    return x, y


def check_comparable(
    mods: tuple[str, str], x: pd.DataFrame, y: pd.DataFrame, *, required: bool = True
) -> None:
    """Refuse positions that share no chromosome if `required`, and log how many are missing."""
    ours, theirs = (set(table["normal_chrom"].dropna().unique()) for table in (x, y))
    if ours and theirs and not ours & theirs:
        has = [
            f"{mod!r} has {quote(table['chrom'].dropna().unique())}"
            for mod, table in zip(mods, (x, y), strict=True)
        ]
        apart = f"{mods[0]!r} and {mods[1]!r} have no chromosome in common: {'; '.join(has)}."
        if required:
            raise ValueError(
                f"{apart} Take the positions of both from one assembly, or rename the chromosomes of one."
            )
        # Names such as NC_000001.11 may be the same chromosomes, spelled otherwise.
        are_usual = all(min(map(len, names)) <= 2 for names in (ours, theirs))
        (logger.info if are_usual else warn)(f"{apart} Every pair therefore counts as distal.")
    for mod, table in zip(mods, (x, y), strict=True):
        missing = table.index[table["chrom"].isna()]
        if len(missing):
            logger.info(f"No position for {count(len(missing), 'feature')} of {mod!r}: {quote(missing)}")


def anchor_side(mdata: MuData, key: str, anchor: Anchor, mod: str | None = None) -> int:
    """Return the side that distances are measured from: y, unless only x holds genes with start sites."""
    mods, side = read_mods(mdata, key), gene_side(mdata, key, mod)
    if mod is not None or side == 1:
        return side
    x, y = (modality_positions(mdata, mod, required=False)["strand"].notna().any() for mod in mods)
    if anchor == "tss" and x and (not y or kind_of(mdata, mods[1]) < Kind.OTHER):
        other = argument("mod", mods[1])
        logger.info(f"Measuring from the start sites of {mods[0]!r}. For the other, pass {other}.")
        return 0
    return 1


def run_loci(
    mdata: MuData,
    key: str,
    anchor: Anchor,
    *,
    needed: int = 2,
    mod: str | None = None,
    window: int | None = None,
) -> tuple[Loci, Loci]:
    """Return what distances are measured between: the tested features of x and of y, the genes by `anchor`.

    A `window` gets a warning if it is too wide for these chromosomes.
    """
    mods, side = read_mods(mdata, key), anchor_side(mdata, key, anchor, mod)
    x, y = positions = run_positions(mdata, key, needed=needed)
    check_comparable(mods, x, y, required=needed > 0)
    if window is not None and (message := window_warning(x, y, window)):
        warn(message)
    genes = positions[side]
    if anchor == "tss" and (
        unstranded := int((genes["strand"].isna() & (genes["end"] > genes["start"])).sum())
    ):
        logger.info(
            f"No strand for {count(unstranded, 'feature')} of {mods[side]!r}: using the nearest base."
        )
    return to_loci(x, "body" if side else anchor), to_loci(y, anchor if side else "body")


def window_warning(x: pd.DataFrame, y: pd.DataFrame, window: int) -> str | None:
    """Say so if, for most features, the window on both sides is as long as their chromosome."""
    both = pd.concat([table[["normal_chrom", "end"]] for table in (x, y)]).dropna()
    lengths = both.groupby("normal_chrom", observed=True)["end"].transform("max")
    if both.empty or window >= LONGEST or (typical := int(lengths.median())) > 2 * window:
        return None
    return (
        f"A cis window of {window:,} bases on either side spans whole chromosomes here, whose features reach "
        f"to about {typical:,}. 'cis' then says little more than 'on the same chromosome'. Take a window as "
        f"wide as linkage reaches: in a yeast cross, {argument('window', 50000)}."
    )
