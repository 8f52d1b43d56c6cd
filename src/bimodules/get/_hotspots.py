"""The results of the search for hotspots."""

from typing import Literal

import pandas as pd
from mudata import MuData

from .._mudata.features import current_names
from .._mudata.store import read_mods, read_table
from .._run.rows import tested_features
from .._validate import check_choice


def hotspots(mdata: MuData, *, level: Literal["locus", "x", "y"] = "locus", key: str = "bsp") -> pd.DataFrame:
    """Get the loci that :func:`~bimodules.tl.hotspots` found, their genes, or every variant's score.

    Parameters
    ----------
    level
        A row for each ``"locus"``, strongest first, for each tested variant (``"x"``), or for each gene of a
        locus (``"y"``).

    Returns
    -------
    A copy.

    ``lead``, ``chrom``, ``start``, ``end``
        The best variant, and the extent of those that pass and have r² of at least 0.5 with it.
    ``score``, ``p_value``
        -log10 of the variant's own p-value, and the genome-wide p-value. The shuffles reach to about 1e-4,
        where `p_value` stops and the score only ranks.
    ``n_y``, ``genes``
        Its distal genes, strongest first. One gene is a single distal eQTL, or a misplaced gene. A family
        of similar genes may be reads or probes of one local member. With none, the effect is too thinly
        spread to name any.
    ``bimodule``
        The bimodule at the locus that has most of these genes. Missing if none has any.
    ``hotspot``, ``feature``, ``r``, ``q_value``
        At the level ``"y"``: the locus's row, a gene, its correlation with the lead, and its q-value there.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl(200, 1000, 100)
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> _ = bm.tl.hotspots(mdata, window=100_000)
    >>> list(bm.get.hotspots(mdata, level="y"))
    ['hotspot', 'feature', 'r', 'q_value']
    """
    check_choice("level", level, ("locus", "x", "y"))
    stored, (x, y) = read_table(mdata, key, "hotspots", made_by="bm.tl.hotspots"), read_mods(mdata, key)
    if level == "x":
        names = current_names(mdata, x, tested_features(mdata, key)[0])
        return pd.DataFrame({"feature": names, "score": stored["scores"]})
    genes = stored["genes"].assign(feature=current_names(mdata, y, stored["genes"]["feature"]))
    if level == "y":
        return genes
    loci = stored["loci"].astype({"chrom": object})
    loci["lead"] = current_names(mdata, x, loci["lead"])
    listed = genes.groupby("hotspot")["feature"].agg(", ".join).astype(object)
    return loci.assign(genes=listed.reindex(loci.index, fill_value=""))
