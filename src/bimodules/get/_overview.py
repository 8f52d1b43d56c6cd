"""One readable row a bimodule."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._advice import argument, either
from .._analyses.activity.follows import what_follows
from .._genome.locality import classify
from .._genome.spans import describe_loci
from .._messages import logger, quote
from .._mudata.store import read_mods, read_run
from .._run.feature_names import feature_labels
from .._run.positions import run_loci, run_positions, window_warning
from .._run.rows import edge_rows, rows_among
from .._run.selection import Selection, Which, select_ids
from .._run.weights import members_as_far_as_known
from .._validate import check_count

_WINDOW = 1_000_000
_GAP_FEATURES = 10
"""On a sparse map, a locus goes on over gaps of this many times the mean distance between features."""


def overview(
    mdata: MuData,
    bimodule: Selection = None,
    *,
    n_top: int = 3,
    name_column: str | None = None,
    key: str = "bsp",
    which: Which = "representative",
) -> pd.DataFrame:
    """Get one readable row for each bimodule: how large and strong it is, where it lies and what it holds.

    Parameters
    ----------
    n_top
        How many features of each modality to name.
    name_column
        The column of ``var`` that names them. By default their symbol, or else their name.

    Returns
    -------
    Always these columns. What is not known is missing.

    ``n_x``, ``n_y``, ``strength``, ``log10_p``
        Its sizes, the mean r² of its pairs, and the p-value by which bimodules are ranked.
    ``q_value``
        After :func:`~bimodules.tl.permutation_null`.
    ``locus``
        The stretch of x features around the strongest, up to a gap of 1 Mb (more on a sparse map), and how
        many other stretches there are: ``chr12:612000-701000 (+1 more)``. That of y, if x has no positions.
    ``locality``
        Whether its essential edges are ``"cis"``, ``"distal"`` or ``"both"``. The window is that of
        :func:`~bimodules.tl.annotate_locality`, or else 1 Mb, unless that spans whole chromosomes.
    ``top_x``, ``top_y``
        Its strongest features. ``(-)`` marks a negative weight.
    ``top_term``
        Its best term of :func:`~bimodules.tl.go_enrichment` or :func:`~bimodules.tl.gene_set_enrichment`.
    ``follows``, ``follows_r2``
        The column of ``obs``, or the depth, that explains most of its activity, and that share. The category
        that stands out is named, as in ``cell_type: Ast``, with ``(-)`` if it is low, unless it could be a
        sample's or donor's id. It takes an adjusted r² of 0.1, and p ≤ 0.05 after Bonferroni's correction
        over columns and representatives. :func:`~bimodules.tl.associate` gives all the tests.
    ``n_left``
        For genotypes: how many members of the other modality stay significant with that column as a
        covariate. Few are left where the column is a confounder, or is itself an effect of the locus.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> table = bm.get.overview(mdata, n_top=2)
    >>> len(table.loc[0, "top_y"].split(", "))
    2
    """
    check_count("n_top", n_top, least=1)
    run, mods = read_run(mdata, key), read_mods(mdata, key)
    known = dict.fromkeys(name for mod in mods if mod in mdata.mod for name in mdata.mod[mod].var)
    if name_column is not None and name_column not in known:
        raise KeyError(
            f"{argument('name_column', name_column)} is in neither modality's var. "
            f"They have {quote(known, 10) or 'no columns'}."
        )
    numbers = select_ids(mdata, bimodule, key=key, which=which)
    table = run["bimodules"].loc[numbers]
    members = members_as_far_as_known(mdata, key, numbers.unique())
    positions, follows = run_positions(mdata, key, needed=0), what_follows(mdata, key, numbers.unique())
    texts = {
        "locus": _loci(members, mods, positions),
        "locality": _localities(mdata, key, positions),
        "top_x": _top_features(mdata, members, mods[0], n_top, name_column),
        "top_y": _top_features(mdata, members, mods[1], n_top, name_column),
        "top_term": _top_terms(run),
    }
    return table[["n_x", "n_y"]].assign(
        strength=table["rms_cor"] ** 2,
        log10_p=table["log10_p"],
        q_value=table.get("q_value", np.nan),
        **{name: text.astype(object).reindex(numbers) for name, text in texts.items()},
        follows=_column_and_level(follows).reindex(numbers),
        follows_r2=follows["r_squared"].reindex(numbers),
        n_left=follows["n_left"].reindex(numbers),
    )


def _column_and_level(follows: pd.DataFrame) -> pd.Series:
    texts = {
        row.Index: f"{row.column}: {row.level}{' (-)' * row.is_low}" if row.level else row.column
        for row in follows[follows["column"] != ""].itertuples()
    }
    return pd.Series(texts, dtype=object)


def _loci(members: pd.DataFrame, mods: tuple[str, str], positions: tuple[pd.DataFrame, ...]) -> pd.Series:
    side = int(positions[0]["chrom"].isna().all())
    of_side, places = members[members["modality"] == mods[side]], positions[side]
    spacing = places.sort_values("start").groupby("normal_chrom", observed=True)["start"].diff().astype(float)
    gap = np.fmax(_WINDOW, _GAP_FEATURES * spacing.mean())
    placed = of_side.reset_index(drop=True).join(
        places.iloc[rows_among(places.index, of_side["feature"])].reset_index(drop=True)
    )
    placed = placed.dropna(subset="chrom").sort_values(["bimodule", "normal_chrom", "start"])
    steps = placed.groupby(["bimodule", "normal_chrom"], observed=True)["start"].diff().astype(float)
    loci = placed.groupby((~(steps <= gap)).cumsum()).agg(
        {"bimodule": "first", "chrom": "first", "start": "min", "end": "max", "strength": "max"}
    )
    # describe_loci names the one that has the most of `n_features`.
    return describe_loci(loci.assign(modality=side, n_features=loci["strength"]))


def _localities(mdata: MuData, key: str, positions: tuple[pd.DataFrame, pd.DataFrame]) -> pd.Series:
    edges = read_run(mdata, key)["edges"]
    if "locality" not in edges:
        x, y = (set(places["normal_chrom"].dropna().unique()) for places in positions)
        if not x & y:
            return pd.Series()
        if message := window_warning(*positions, _WINDOW):
            logger.info(
                f"{either('Run bm.tl.annotate_locality', 'Pass --window')} to fill in locality. {message}"
            )
            return pd.Series()
        ends = zip(run_loci(mdata, key, "tss"), edge_rows(mdata, key), strict=True)
        first, second = (loci.take(rows) for loci, rows in ends)
        edges = edges.assign(locality=classify(first, second, _WINDOW))
    cis, distal = ((edges["locality"] == kind).groupby(edges["bimodule"]).any() for kind in ("cis", "distal"))
    return (cis + 2 * distal).map({1: "cis", 2: "distal", 3: "both"})


def _top_features(
    mdata: MuData, members: pd.DataFrame, mod: str, n_top: int, name_column: str | None
) -> pd.Series:
    of_mod = members[members["modality"] == mod].dropna(subset="strength")
    # Rounded, so that duplicate markers tie and the first is the one that leads its signal.
    order = np.argsort(-of_mod["strength"].to_numpy(dtype=np.float32), kind="stable")
    top = of_mod.iloc[order].groupby("bimodule").head(n_top)
    labels = feature_labels(mdata, mod, top["feature"], name_column) + np.where(top["weight"] < 0, " (-)", "")
    return pd.Series(labels, top["bimodule"], dtype=object).groupby(level=0).agg(", ".join)


def _top_terms(run: Mapping[str, Any]) -> pd.Series:
    tables = [run[name] for name in ("go_enrichment", "gene_set_enrichment") if len(run.get(name, ()))]
    if not tables:
        return pd.Series()
    best = pd.concat(tables).sort_values("p_value", kind="stable").drop_duplicates("bimodule")
    names = best["name"].astype(object)
    if "direction" in best:
        names = names.where(best["direction"] != "down", names + " (-)")
    return names.set_axis(best["bimodule"])
