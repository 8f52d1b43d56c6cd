"""Where bimodules lie, and which of their edges are local."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._genome.locality import Anchor, check_window, classify, distances, local_tests
from .._genome.spans import describe_loci, find_spans
from .._messages import count, logger
from .._mudata.savable import text_column
from .._mudata.store import read_mods, read_table, update_run
from .._run.positions import anchor_side, check_comparable, run_loci, run_positions
from .._run.rows import edge_rows, member_rows, rows_among


def annotate_locality(
    mdata: MuData,
    window: int = 1_000_000,
    *,
    anchor: Anchor = "tss",
    mod: str | None = None,
    key: str = "bsp",
) -> None:
    """Mark each essential edge as cis or distal, and test each bimodule for local pairs.

    Positions come from each modality's ``var``, as :func:`~bimodules.pp.add_positions` finds them.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run.
    window
        A pair at this many bases or fewer is cis. For a yeast cross, take about 50,000.
    anchor
        Measure from the transcription start site of a gene (``"tss"``) or from its nearest base (``"body"``).
        A feature with no strand is always measured from its nearest base.
    mod
        The modality that holds the genes, from which distances are measured. By default the second, unless
        only the first holds genes with strands.

    Returns
    -------
    Adds to :func:`bimodules.get.edges`:

    ``distance``
        Bases from the gene to the nearest base of the other feature, along the gene's strand: negative
        upstream. NaN across chromosomes.
    ``locality``
        ``"cis"``, ``"distal"``, or ``"unknown"`` where a feature has no position.

    Adds to :func:`bimodules.get.bimodules`:

    ``n_cis_edges``, ``n_distal_edges``
        The counts of these among its essential edges.
    ``has_local_pair``, ``all_features_local``
        Whether any of all its pairs is cis, and whether each of its features is in such a pair.
        Missing where the answer hangs on a feature with no position.

    The settings go to ``mdata.uns[key]["locality_params"]``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> bm.tl.annotate_locality(mdata)
    >>> list(bm.get.edges(mdata).columns)
    ['bimodule', 'x', 'y', 'r', 'distance', 'locality']
    """
    window = check_window(window, anchor)
    table, edges = read_table(mdata, key, "bimodules"), read_table(mdata, key, "edges")
    side = anchor_side(mdata, key, anchor, mod)
    mod = read_mods(mdata, key)[side]
    x, y = run_loci(mdata, key, anchor, mod=mod, window=window)

    rows = edge_rows(mdata, key)
    ends = x.take(rows.x), y.take(rows.y)
    edges["distance"] = distances(ends[1 - side], ends[side])
    edges["locality"] = classify(*ends, window)
    for locality in ("cis", "distal"):
        counts = edges.loc[edges["locality"] == locality, "bimodule"].value_counts()
        table[f"n_{locality}_edges"] = counts.reindex(table.index, fill_value=0).astype(np.int64)
    tests = [local_tests(x.take(rows.x), y.take(rows.y), window) for rows in member_rows(mdata, key)]
    for i, name in enumerate(("has_local_pair", "all_features_local")):
        table[name] = pd.array([answers[i] for answers in tests], dtype="boolean")

    params = {"window": window, "anchor": anchor, "mod": mod}
    update_run(mdata, key, bimodules=table, edges=edges, locality_params=params)
    shown = table[table["representative"]]
    logger.info(
        f"Of {count(shown['n_edges'].sum(), 'essential edge')} in {count(len(shown), 'bimodule')}, "
        f"{shown['n_cis_edges'].sum():,} are cis and {shown['n_distal_edges'].sum():,} distal."
    )


def chromosome_spans(mdata: MuData, *, key: str = "bsp") -> None:
    """Find the stretch of each chromosome that each bimodule covers.

    Positions come from ``var``, as :func:`~bimodules.pp.add_positions` finds them. One modality with
    positions is enough. Features that have none are left out.

    Returns
    -------
    Stores the table of :func:`bimodules.get.spans`, and adds to :func:`bimodules.get.bimodules`:

    ``n_chromosomes``
        The number of chromosomes that hold any of its features.
    ``locus``
        The span with most of its x features, and how many other chromosomes hold some:
        ``chr12:612000-701000 (+1 more)``. That of y, if no x has a position.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> bm.tl.chromosome_spans(mdata)
    >>> list(bm.get.spans(mdata, 0).columns)
    ['bimodule', 'modality', 'chrom', 'start', 'end', 'n_features']
    """
    table, members = read_table(mdata, key, "bimodules"), read_table(mdata, key, "members")
    mods, positions = read_mods(mdata, key), run_positions(mdata, key, needed=1)
    check_comparable(mods, *positions)

    placed = []
    for side, (mod, features) in enumerate(zip(mods, positions, strict=True)):
        side_members = members[members["modality"] == mod]
        found = features.iloc[rows_among(features.index, side_members["feature"])].drop(columns="strand")
        placed.append(
            found.astype({"chrom": object}).assign(
                bimodule=side_members["bimodule"].to_numpy(), modality=side
            )
        )
    spans = find_spans(pd.concat(placed, ignore_index=True))

    n_chromosomes = spans.groupby("bimodule")["normal_chrom"].nunique()
    table["n_chromosomes"] = n_chromosomes.reindex(table.index, fill_value=0).astype(np.int64)
    table["locus"] = text_column(describe_loci(spans).reindex(table.index))
    spans = spans.sort_values("normal_chrom", kind="stable")
    in_order = pd.Index(spans["chrom"].unique(), dtype=object)
    spans = spans.sort_index().assign(
        modality=lambda spans: pd.Categorical.from_codes(spans["modality"], pd.Index(mods, dtype=object)),
        chrom=lambda spans: pd.Categorical(spans["chrom"], in_order, ordered=True),
    )
    update_run(mdata, key, bimodules=table, spans=spans.drop(columns="normal_chrom"))
    shown = table.loc[table["representative"], "n_chromosomes"]
    logger.info(f"Of {count(len(shown), 'bimodule')}, {(shown > 1).sum():,} span several chromosomes.")
