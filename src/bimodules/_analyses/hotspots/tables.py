"""The hotspots of a stored run, as tables."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._genome.locality import Loci
from ..._messages import count, logger, progress_bar, quote
from ..._mudata.savable import text_column
from ..._mudata.store import read_mods, read_run
from ..._run.positions import run_loci, run_positions
from ..._run.reload import reload_run, remaining_features
from ..._run.rows import members_of, tested_features
from ..._run.selection import select_ids
from ..._run.session import Machinery
from ...core.arrays import Counts, X, Y
from .null import simulate_null
from .scan import Expression, Hotspot, find_hotspots, score_variants
from .variants import Variants


class Study(NamedTuple):
    """A run's features, in the order of the genome."""

    variants: Variants
    expression: Expression
    names: list[pd.Index]
    seed: int


@contextmanager
def open_study(mdata: MuData, key: str, window: int, machinery: Machinery) -> Iterator[Study]:
    """Standardise the features of a run that are still there."""
    tested, left = tested_features(mdata, key), remaining_features(mdata, key)
    if any(names.empty for names in left):
        raise ValueError("A modality has none of the features that the run tested. Run bm.tl.bsp again.")
    loci = run_loci(mdata, key, "body", needed=0)
    with reload_run(mdata, key, left, machinery, without=_expression_factors(mdata, key)) as (session, data):
        loci_left = [loci[side].take(tested[side].get_indexer(data.names[side])) for side in (X, Y)]
        # Names break ties, so that the order of the columns cannot matter.
        x, y = (np.lexsort((data.keys(side), loci_left[side].first)) for side in (X, Y))
        y = y[_counted(loci_left[X], loci_left[Y], data.names[Y])[y]]
        problem = data.problem
        variants = Variants(
            lambda rows: data.take(X, x[rows]), len(x), problem.space.white, problem.df, session.threads
        )
        expression = Expression.of(
            data.take(Y, y), loci_left[Y].take(y), variants, loci_left[X].take(x), window
        )
        yield Study(variants, expression, [data.names[X][x], data.names[Y][y]], problem.seed)


def _expression_factors(mdata: MuData, key: str) -> list[str]:
    """Name the covariates that `add_factors` made of the genes."""
    pattern, names = (
        re.escape(read_mods(mdata, key)[Y]) + r"_pc\d+",
        read_run(mdata, key)["covariates"]["names"],
    )
    if factors := [str(name) for name in names if re.fullmatch(pattern, name)]:
        logger.info(
            f"Not removing the run's {count(len(factors), 'expression factor')}, which would absorb real "
            "hotspots and make false ones of local eQTLs."
        )
    return factors


def _counted(variants: Loci, genes: Loci, names: pd.Index) -> Any:
    """Mark the genes that count. One with no position could pass its local eQTL off as a hotspot."""
    if not (variants.known.any() and 2 * genes.known.sum() > len(names)):
        logger.info("Without positions all genes count, so a strong local eQTL will pass for a hotspot.")
        return np.ones(len(names), dtype=bool)
    if len(unplaced := names[~genes.known]):
        logger.info(f"Left out {count(len(unplaced), 'gene')} with no position: {quote(unplaced)}.")
    return genes.known


def hotspot_entry(
    mdata: MuData, key: str, alpha: float, fdr: float, window: int, machinery: Machinery
) -> dict[str, Any]:
    """Find the hotspots, and return what is stored."""
    with open_study(mdata, key, window, machinery) as (variants, expression, names, seed):
        null = simulate_null(expression.views, variants, alpha, np.random.default_rng(seed))
        with progress_bar("Hotspots", variants.size) as advance:
            scores = score_variants(variants, null, advance)
        found = list(find_hotspots(expression, variants, null, scores, alpha, fdr))

    places = run_positions(mdata, key, needed=0)[X].loc[names[X]]
    spans = [_span(places, hotspot.clump.lead, hotspot.clump.variants) for hotspot in found]
    chrom, start, end = ([span[i] for span in spans] for i in range(3))
    lead_scores = np.array([hotspot.clump.score for hotspot in found], dtype=float)
    sizes = np.array([len(hotspot.genes) for hotspot in found], dtype=np.int64)
    loci = {
        "lead": text_column([names[X][hotspot.clump.lead] for hotspot in found]),
        "chrom": text_column(chrom),
        "start": pd.array(start, dtype="Int64"),
        "end": pd.array(end, dtype="Int64"),
        "score": lead_scores,
        "p_value": null.p_value(lead_scores),
        "n_y": sizes,
        "genes": text_column([", ".join(names[Y][hotspot.genes]) for hotspot in found]),
        "bimodule": pd.array(list(_holders(mdata, key, names, found)), dtype="Int64"),
    }
    genes = {
        "hotspot": np.repeat(np.arange(len(found)), sizes),
        "feature": text_column([name for hotspot in found for name in names[Y][hotspot.genes]]),
        "r": np.concatenate([[], *(hotspot.r for hotspot in found)]),
        "q_value": np.concatenate([[], *(hotspot.q_values for hotspot in found)]),
    }
    return {
        "loci": pd.DataFrame(loci).rename_axis("hotspot"),
        "genes": pd.DataFrame(genes),
        # In the order of the tested variants, whose names are stored already.
        "scores": pd.Series(scores, names[X]).reindex(tested_features(mdata, key)[X]).to_numpy(np.float32),
        "params": {"alpha": alpha, "fdr": fdr, "window": window, "threshold": null.threshold(alpha)},
    }


def _span(places: pd.DataFrame, lead: int, variants: Counts) -> tuple[Any, Any, Any]:
    """Return the lead's chromosome, and the extent of the variants that are on it."""
    if pd.isna(chrom := places["chrom"].iloc[lead]):
        return None, None, None
    near = places.iloc[variants]
    near = near[near["chrom"] == chrom]
    return chrom, near["start"].min(), near["end"].max()


def _holders(mdata: MuData, key: str, names: list[pd.Index], found: list[Hotspot]) -> Iterator[int | None]:
    """Yield the representative that has a variant of each locus and the most of its genes, if any has one."""
    members = members_of(mdata, key, select_ids(mdata, None, key=key, which="representative"))
    x, y = (members[members["modality"] == mod] for mod in read_mods(mdata, key))
    for hotspot in found:
        there = x["bimodule"][x["feature"].isin(names[X][hotspot.clump.variants])]
        held = y["bimodule"][y["feature"].isin(names[Y][hotspot.genes]) & y["bimodule"].isin(there)]
        yield held.mode().iloc[0] if len(held) else None
