"""The positions of a modality's features, and of a stored run's."""

from collections.abc import Mapping

import pandas as pd
from mudata import MuData

from .._genome.chromosomes import normal_forms
from .._genome.locality import Anchor, Loci, to_loci
from .._genome.positions import find_positions, no_positions
from .._messages import count, logger, quote, warn
from .._mudata.features import locate, modality
from .._mudata.store import read_mods
from .feature_names import own_names
from .rows import tested_features


def modality_positions(
    mdata: MuData, mod: str, columns: Mapping[str, str] | None = None, *, required: bool = True
) -> pd.DataFrame:
    """Return ``chrom``, ``start``, ``end``, ``strand`` and ``normal_chrom`` for each row of its ``var``."""
    var = modality(mdata, mod).var
    found = find_positions(var.set_axis(own_names(mdata, mod)), columns, source=f"mdata[{mod!r}].var")
    if found is None and required:
        raise ValueError(
            f"Found no positions for {mod!r}: its var has no columns for chromosome and start (it has "
            f"{quote(var.columns, 8) or 'none'}), and names such as {quote(var.index)} are not like "
            f"'chr1:100-200'. Call bm.pp.add_positions(mdata, {mod!r}, source) with a GTF, GFF3, BED or "
            "table, or name var's columns with its columns=."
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


def check_comparable(mods: tuple[str, str], x: pd.DataFrame, y: pd.DataFrame) -> None:
    """Refuse positions that share no chromosome, and log how many are missing."""
    ours, theirs = (set(table["normal_chrom"].dropna().unique()) for table in (x, y))
    if ours and theirs and not ours & theirs:
        has = [
            f"{mod!r} has {quote(table['chrom'].dropna().unique())}"
            for mod, table in zip(mods, (x, y), strict=True)
        ]
        raise ValueError(
            f"{mods[0]!r} and {mods[1]!r} have no chromosome in common: {'; '.join(has)}. "
            "Take the positions of both from the same assembly, or rename the chromosomes of one."
        )
    for mod, table in zip(mods, (x, y), strict=True):
        missing = table.index[table["chrom"].isna()]
        if len(missing):
            logger.info(f"No position for {count(len(missing), 'feature')} of {mod!r}: {quote(missing)}")


def run_loci(mdata: MuData, key: str, anchor: Anchor, *, needed: int = 2) -> tuple[Loci, Loci]:
    """Return what distances are measured between: the tested features of x, and the anchors of those of y."""
    mods = read_mods(mdata, key)
    x, y = run_positions(mdata, key, needed=needed)
    check_comparable(mods, x, y)
    unstranded = int((y["strand"].isna() & (y["end"] > y["start"])).sum())
    if anchor == "tss" and y["strand"].isna().all() and (x["strand"].notna() & (x["end"] > x["start"])).any():
        warn(
            f"Distances are measured from the start sites of the run's second modality, but {mods[1]!r} has "
            f"no strands and {mods[0]!r} has. Run bsp with mods={mods[::-1]}, or pass anchor='body'."
        )
    elif anchor == "tss" and unstranded:
        logger.info(
            f"No strand for {count(unstranded, 'feature')} of {mods[1]!r}: measuring from the nearest base."
        )
    return to_loci(x), to_loci(y, anchor)
