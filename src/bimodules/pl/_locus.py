"""A bimodule's causal signals along the chromosome, with a trait and the genes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.follow_up.evidence import gene_evidence, locus_evidence
from .._analyses.follow_up.study import check_genotypes, placed_features
from .._drawing import shorten
from .._genome.identifiers import without_version
from .._messages import count, logger, quote
from .._mudata.features import current_names
from .._mudata.store import read_mods
from .._run.feature_names import feature_labels
from .._run.rows import members_of
from .._run.selection import select_one
from ..tl._coloc import read_trait
from ._canvas import (
    BLUE,
    GREY,
    INK,
    NORMAL,
    ORANGE,
    PALE,
    PLAIN,
    RASTER_FROM,
    SMALL,
    VERMILION,
    canvas,
    describe,
    key_entry,
    legend,
    say_empty,
    size_in_points,
)
from ._labels import text_widths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# For r² in fifths, from cold to warm as in LocusZoom.
_LD_COLOURS = np.array(["#BBBBBB", "#56B4E9", "#009E73", ORANGE, VERMILION])
_MAX_SIGNALS, _GENE_ROWS = 4, 5


def locus(
    mdata: MuData,
    bimodule: int | str,
    *,
    trait: str | pd.Series | pd.DataFrame | None = None,
    signal: int | list[int] | None = None,
    key: str = "bsp",
) -> Figure:
    """Draw the evidence for a bimodule's causal variants along the chromosome, with a trait and the genes.

    Each signal of :func:`~bimodules.tl.fine_map` has a panel of Bayes factors, given the other signals.
    Colour is r² with its lead, the credible set is ringed, and the set's interval is shaded. Below are as
    many tested genes as fit, the bimodule's first and in blue. Without stored signals, it finds them itself.

    A low marker is in the set if the cause may lie in a wide gap between it and a high one.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with genotypes as its first modality.
    bimodule
        The number of one bimodule. Or a gene, by name or symbol, for its local eQTLs alone: one that
        :func:`~bimodules.tl.coloc` finds need not be in a bimodule.
    trait
        An ``obs`` column, a Series by sample, or summary statistics. Its panel has the colours of the first
        signal, so a shared variant shows as a red peak.
    signal
        The signals to draw. By default the first, and up to three more of its locus.

    Returns
    -------
    The Figure.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> figure = bm.pl.locus(mdata, 0)
    """
    from matplotlib import pyplot

    check_genotypes(mdata, key, "A locus plot")
    mods = read_mods(mdata, key)
    variants, genes = features = placed_features(mdata, key)
    if isinstance(bimodule, str):
        title, members = shorten(bimodule), [_stored_name(mdata, mods[1], genes.index, bimodule)]
        evidence = gene_evidence(mdata, key, members[0])
    else:
        table = members_of(mdata, key, select_one(mdata, bimodule, key=key))
        title, members = f"Bimodule {bimodule}", list(table["feature"][table["modality"] == mods[1]])
        evidence = locus_evidence(mdata, key, bimodule)
    signals = _chosen(evidence, signal)
    first, rows = signals[0], signals[0]["row"].to_numpy()
    wanted = np.isin(np.arange(len(variants)), rows)
    along = None if trait is None else read_trait(mdata, key, trait, features, wanted)

    is_placed = first["chrom"].notna().all()
    unit = 1 if not is_placed else 1e6 if first["start"].max() > 2e6 else 1e3
    places = first["start"].to_numpy(dtype=float) / unit if is_placed else rows.astype(float)
    genes = genes[genes["normal_chrom"] == variants["normal_chrom"].iloc[rows[0]]]
    margin = max(0.02 * np.ptp(places), 1 / unit)
    limits = places[0] - margin, places[-1] + margin
    genes = genes[(genes["end"] >= limits[0] * unit) & (genes["start"] <= limits[1] * unit)]

    heights = [1.6] * (len(signals) + (along is not None)) + [1.15] * bool(len(genes))
    figure = pyplot.figure(figsize=(7.5, sum(heights) + 1), layout="constrained")
    axes = [
        canvas(ax, 0, 0)
        for ax in figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    ]
    axes[0].set_xlim(limits)
    _explain_colours(axes[0])
    for ax, part in zip(axes, signals, strict=False):
        lead = current_names(mdata, mods[0], [part.at[part["pip"].idxmax(), "feature"]])[0]
        _draw_signal(ax, places, part, lead, feature_labels(mdata, mods[1], part["gene"][:1])[0])
    if along is not None:
        ax = axes[len(signals)]
        _draw_variants(ax, places, along.log10_p[rows], first)
        _caption(
            ax, "-log10 p", f"Trait: {shorten(along.name)}, coloured as signal {first['signal'].iloc[0]}"
        )
        if np.isnan(along.log10_p[rows]).all():
            say_empty(ax, "The trait was not tested here")
    chrom = str(first["chrom"].iloc[0]).removeprefix("chr")
    where = f"position on chromosome {chrom} ({'Mb' if unit == 1e6 else 'kb'})"
    axes[-1].set_xlabel(where if is_placed else "variants in their order", fontsize=NORMAL, **PLAIN)
    axes[-1].ticklabel_format(axis="x", useOffset=False, style="plain")
    figure.suptitle(title, fontsize=NORMAL + 1, **PLAIN)
    if len(genes):
        genes = genes.assign(
            label=feature_labels(mdata, mods[1], genes.index), is_member=genes.index.isin(members)
        )
        _draw_genes(axes[-1], genes, unit, places[np.nanargmax(first["pip"])])
    return figure


def _stored_name(mdata: MuData, mod: str, tested: pd.Index, gene: str) -> str:
    for names in (
        current_names(mdata, mod, tested),
        feature_labels(mdata, mod, tested),
        map(without_version, tested),
    ):
        if len(found := tested[np.array(list(names)) == gene]) == 1:
            return str(found[0])
        if len(found):
            raise ValueError(
                f"{gene!r} stands for several features: {quote(found)}. Give one of these names."
            )
    raise KeyError(f"{gene!r} is not among the tested features of {mod!r}, such as {quote(tested)}.")


def _explain_colours(ax: Axes) -> None:
    entries = [key_entry(f"r² ≥ {i / 5:g}" if i else "r² < 0.2", _LD_COLOURS[i], "o") for i in range(5)]
    ring: Any = key_entry("credible set", INK, "o")
    ring.set_markerfacecolor("none")
    legend(ax, [*entries, ring], columns=6)
    drawn: Any = ax.get_legend()
    drawn.set_bbox_to_anchor((0.5, 1.12))  # above the caption


def _chosen(evidence: pd.DataFrame, signal: Any) -> list[pd.DataFrame]:
    """Return the evidence of each signal to draw. They are of one locus."""
    parts = dict(list(evidence.groupby("signal")))
    asked = list(parts) if signal is None else list(np.atleast_1d(signal))
    if not asked or not set(asked) <= set(parts):
        raise KeyError(f"There is no signal {signal!r}. They are numbered 0 to {len(parts) - 1}.")
    shown = [k for k in asked if parts[k]["row"].iloc[0] == parts[asked[0]]["row"].iloc[0]]
    shown = shown[: _MAX_SIGNALS if signal is None else None]
    if others := [k for k in asked if k not in shown]:
        logger.info(f"Left out {count(len(others), 'signal')}. To draw one, pass signal={others[0]}.")
    return [parts[k] for k in shown]


def _draw_variants(ax: Axes, places: Any, heights: Any, part: pd.DataFrame) -> None:
    """Draw a dot a variant, the lead's proxies on top."""
    r2, in_set = part["r2"].to_numpy(), part["pip"].notna().to_numpy()
    order = np.lexsort((r2, in_set))
    order = order[~np.isnan(heights[order])]  # a trait is not tested at every variant
    ax.scatter(
        places[order],
        heights[order],
        s=np.where(in_set, 20, 12 if len(r2) < 500 else 6)[order],
        c=_LD_COLOURS[np.minimum(5 * r2, 4).astype(int)][order],
        edgecolors=INK,
        linewidths=0.6 * in_set[order],
        rasterized=len(r2) > RASTER_FROM,
    )
    ax.margins(y=0.08)


def _draw_signal(ax: Axes, places: Any, part: pd.DataFrame, lead: str, gene: str) -> None:
    _draw_variants(ax, places, part["log10_bf"].to_numpy(), part)
    chosen, n_others = np.flatnonzero(part["pip"].notna()), part["n_y"].iloc[0] - 1
    flanks = places[np.clip([chosen[0] - 1, chosen[-1] + 1], 0, len(places) - 1)]
    ax.axvspan(*flanks, color=PALE, zorder=0, linewidth=0)
    genes = shorten(gene) + (f" and {count(n_others, 'other gene')}" if n_others else "")
    text = f"{genes}. {count(len(chosen), 'variant')}, led by {shorten(lead)} (PIP {part['pip'].max():.2f})"
    _caption(ax, "log10 BF", f"Signal {part['signal'].iloc[0]}: {text}")


def _caption(ax: Axes, y: str, title: str) -> None:
    describe(ax, "", y)
    ax.set_title(title, loc="left", fontsize=SMALL, pad=3, **PLAIN)


def _draw_genes(ax: Axes, genes: pd.DataFrame, unit: float, lead: float) -> None:
    """Put genes in rows while they fit: the lead's neighbours, members, and then the rest."""
    ax.set(ylim=(_GENE_ROWS - 0.6, -0.9), yticks=[])
    ax.spines["left"].set_visible(False)
    low, high = ax.get_xlim()
    per_point = (high - low) / size_in_points(ax)[0]
    genes = genes.assign(
        **{end: (genes[end].astype(float) / unit).clip(low, high) for end in ("start", "end")}
    )
    genes = genes.assign(middle=(genes["start"] + genes["end"]) / 2)
    rank = (genes["middle"] - lead).abs().rank()
    order = np.lexsort((rank, ~(genes["is_member"] | (rank <= 3))))
    taken: list[list[tuple[float, float]]] = [[] for _ in range(_GENE_ROWS)]
    for gene in genes.iloc[order].itertuples():
        text = {"+": "{}→", "-": "←{}"}.get(gene.strand, "{}").format(shorten(gene.label, 20))
        half = per_point * (text_widths([text])[0] / 2 + 3)
        middle = np.clip(gene.middle, low + half, high - half)
        left, right = min(gene.start, middle - half), max(gene.end, middle + half)
        free = (i for i, row in enumerate(taken) if all(right < a or b < left for a, b in row))
        if (row := next(free, None)) is not None:
            taken[row].append((left, right))
            colour = BLUE if gene.is_member else GREY
            ax.plot(
                [gene.start, max(gene.end, gene.start + 2 * per_point)],
                [row, row],
                color=colour,
                lw=2.5,
                solid_capstyle="butt",
            )
            ax.text(middle, row - 0.15, text, color=colour, fontsize=SMALL, ha="center", va="bottom", **PLAIN)
    n_drawn = sum(map(len, taken))
    describe(ax, ax.get_xlabel(), "genes" if n_drawn == len(genes) else f"{n_drawn} of {len(genes):,}\ngenes")
