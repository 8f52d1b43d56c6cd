"""The figures of one bimodule. Each side's members come as records, by falling strength."""

import re

import numpy as np

from ..._drawing import GenomeLine, fitting, shorten
from ..._messages import count
from ..._run.feature_kinds import Kind
from .features import Features, within
from .results import Row
from .samples import Core, Measured
from .sketch import LINE, Scale, Sketch, text_widths

_WIDTH, _HEIGHT, _LEFT, _FLOOR = 360, 264, 50, 226
_MOST_SAMPLES, _MOST_BARS, _SHADES = 600, 14, 5


def figures_of(
    sides: list[np.ndarray],
    features: Features,
    loci: list[Row],
    signals: list[Row],
    measured: Measured | None,
) -> list[Sketch]:
    """Draw what there is data for. `signals` are credible sets, or else groups of linked variants."""
    figures = [_scores(measured, features.nouns)] if measured else []
    if measured and measured.core:
        figures.append(_core(measured.core, sides, features))
    if not any(np.isnan(side["weight"]).any() for side in sides):
        has_locus = bool(loci) and features.kinds[loci[0]["side"]] == Kind.VARIANTS
        if has_locus:
            figures.append(_locus(sides, features, loci[0], signals))
        for side in (features.traits, 1 - features.traits)[: 2 - has_locus]:
            if len(sides[side]) > 1 and len(figures) < 3:
                figures.append(_weights(sides[side], features.nouns[side]))
    chromosomes = {chrom for side in sides for chrom in side["chrom"].tolist()} - {-1}
    if loci and features.genome and len(chromosomes) > 1:
        figures.append(_genome(sides, features.nouns, features.genome))
    return figures


def _weights(side: np.ndarray, noun: str) -> Sketch:
    top = side[np.argsort(-np.abs(side["weight"]), kind="stable")[:_MOST_BARS]]
    top = top[np.argsort(-top["weight"], kind="stable")]
    weights, names = top["weight"], [shorten(name, 21) for name in top["label"]]
    part = f"The {len(top)} largest of {len(side):,}. " if len(top) < len(side) else ""
    sketch = Sketch(
        _WIDTH, _HEIGHT, f"Weights of the {noun}s", f"{part}Opposite signs move in opposite directions."
    )
    left = min(text_widths(names).max(), 160) + 10
    x = Scale.around([0, *weights], left, _WIDTH - 12)
    y = Scale(0, len(top), _FLOOR, max(4, _FLOOR - 26 * len(top)))
    rows = y.at(np.arange(len(top))[::-1] + 0.5)
    for style, chosen in (("up", weights > 0), ("down", weights <= 0)):
        sketch.lines(f"bar {style}", x.at(0), rows[chosen], x.at(weights[chosen]), rows[chosen])
    sketch.write("end", left - 4, rows + 4, names)
    sketch.lines("axis", [x.first, x.at(0)], y.first, [x.last, x.at(0)], [y.first, y.last])
    sketch.mark_x(x, y, x.round_ticks())
    sketch.write("middle", (x.first + x.last) / 2, _HEIGHT - 4, ["weight"])
    return sketch


def _core(core: Core, sides: list[np.ndarray], features: Features) -> Sketch:
    # Where a peak starts is enough to know it by.
    x, y = ([shorten(re.sub(r"(?<=\d{4})-\d{4,}$", "", name), 18) for name in names] for names in core[:2])
    parts = [
        f"{len(names)} of {count(len(side), noun)}"
        for names, side, noun in zip((x, y), sides, features.nouns, strict=True)
    ]
    caption = f"Correlations of the strongest members: {parts[1]} with {parts[0]}."
    caption += " A variant counts the allele that raises the score." * (Kind.VARIANTS in features.kinds)
    slant, top = 0.72 * text_widths(x).max(), 6.5
    sketch = Sketch(_WIDTH, max(_HEIGHT, int(top + LINE * len(y) + slant + 12)), "The core", caption)
    left = int(max(text_widths(y).max() + 6, slant))
    width, limit = min(28, (_WIDTH - 58 - left) // len(x)), np.abs(core.r).max()
    scale = left + width * len(x) + 12
    shades = np.ceil(_SHADES * np.abs(core.r) / limit) * np.sign(core.r)
    rows = top + LINE * (np.arange(len(y)) + 0.5)
    for i, shade in enumerate([*range(_SHADES, 0, -1), *range(-1, -_SHADES - 1, -1)]):
        down, across = np.nonzero(shades == shade)
        # The last cell of each shade is its part of the scale.
        starts = np.append(left + width * across, scale)
        ends, heights = (
            np.append(starts[:-1] + width - 1, scale + 8),
            np.append(rows[down], top + 6.5 + 12 * i),
        )
        sketch.lines(f"cell {'up' if shade > 0 else 'down'} s{abs(shade)}", starts, heights, ends, heights)
    sketch.write(
        "faint",
        scale + 12,
        top + np.array([10, 64, 118]),
        [f"{limit:.2f}", "r = 0", f"\N{MINUS SIGN}{limit:.2f}"],
    )
    sketch.write("end", left - 4, rows + 4, y)
    sketch.write("end slanted", left + width * (np.arange(len(x)) + 0.5) + 3, rows[-1] + 15, x)
    return sketch


def _locus(sides: list[np.ndarray], features: Features, locus: Row, signals: list[Row]) -> Sketch:
    variants, genes = sides[locus["side"]], sides[1 - locus["side"]]
    noun, other = features.nouns[locus["side"]], features.nouns[1 - locus["side"]]
    here = within(variants, locus, 0)
    near = within(genes, locus, max(locus["end"] - locus["start"], 200_000))
    low, high = near["start"].min(initial=locus["start"]), near["end"].max(initial=locus["end"])
    margin, (unit, word) = max(0.04 * (high - low), 500), (1e6, "Mb") if high > 2e6 else (1e3, "kb")
    caption = f"Not drawn: {len(variants) - len(here):,} elsewhere or with no position." * (
        len(variants) > len(here)
    )
    sketch = Sketch(_WIDTH, _HEIGHT, "The main locus", caption)
    x = Scale(max(low - margin, 0), high + margin, _LEFT, _WIDTH - 14)
    y = Scale(0, 1.08 * here["strength"].max(), _FLOOR, 28 if len(near) else 6)
    sketch.frame(
        x,
        y,
        f"position on {shorten(features.written(locus['chrom']))} ({word})",
        f"mean r² with the {other}s",
    )
    sketch.mark_x(x, y, x.round_ticks(unit))
    sketch.mark_y(x, y, y.round_ticks())

    are_sets = bool(signals) and "pip" in signals[0]
    marked = {name for signal in signals[: None if are_sets else 1] for name in signal["x"]}
    is_marked = np.array([name in marked for name in here["label"]])
    meaning = "in a credible set" if are_sets else f"{noun}s" if is_marked.all() else "first signal"
    for style, chosen, text in (
        ("other", ~is_marked, "other " * bool(is_marked.any()) + f"{noun}s"),
        ("x", is_marked, meaning),
    ):
        if chosen.any():
            sketch.dots(style, x.at(here["middle"][chosen]), y.at(here["strength"][chosen]))
            sketch.key = {style: text} | sketch.key
    if len(near):
        sketch.key["y"] = f"{other}s"
        sketch.lines("gene y", x.at(near["start"]) - 1, 21, x.at(near["end"]) + 1, 21)
        names = [shorten(name, 21) for name in near["label"]]
        widths = text_widths(names)
        centres = np.clip(x.at(near["middle"]), widths / 2, _WIDTH - widths / 2)
        shown = fitting(centres, widths + 6, -np.arange(len(near)))
        sketch.write("middle", centres[shown], LINE, [names[i] for i in shown])
    return sketch


def _scores(measured: Measured, nouns: tuple[str, str]) -> Sketch:
    scores, colouring, n = measured.scores, measured.colouring, measured.scores.shape[1]
    styles = colouring.styles if colouring else np.full(n, "sample")
    groups = {style: np.flatnonzero(styles == style) for style in np.unique(styles)[::-1]}
    # Each colour gets an equal share of the dots, or a rare cell type would have none.
    rng, most = np.random.default_rng(0), n if n <= _MOST_SAMPLES else _MOST_SAMPLES // len(groups)
    groups = {style: rng.permutation(rows)[:most] for style, rows in groups.items()}
    shown = np.concatenate(list(groups.values()))
    caption = "A dot is a sample" if len(shown) == n else f"{len(shown):,} of {n:,} samples, drawn at random"
    if colouring:
        caption += " within each colour" * (len(shown) < n)
        caption += (
            "" if colouring.key else ". The colours are groups that stand out, which this page does not name"
        )
    caption += f". r = {np.corrcoef(scores)[0, 1]:.2f}, which flatters: these samples chose the members."
    title = "Scores of the samples" + (f", by {shorten(colouring.column, 24)}" if colouring else "")
    sketch = Sketch(_WIDTH, _HEIGHT, title, caption, colouring.key if colouring else {})
    x, y = Scale.around(scores[0, shown], _LEFT, _WIDTH - 14), Scale.around(scores[1, shown], _FLOOR, 6)
    sketch.frame(x, y, *(f"score of the {noun}s" for noun in nouns))
    sketch.mark_x(x, y, x.round_ticks())
    sketch.mark_y(x, y, y.round_ticks())
    for style, rows in groups.items():
        sketch.dots(style, x.at(scores[0, rows]), y.at(scores[1, rows]))
    return sketch


def _genome(sides: list[np.ndarray], nouns: tuple[str, str], line: GenomeLine) -> Sketch:
    placed = [side[side["chrom"] >= 0] for side in sides]
    unplaced = sum(map(len, sides)) - sum(map(len, placed))
    caption = f"Not drawn: {count(unplaced, 'member')} with no position." if unplaced else ""
    sketch = Sketch(3 * _WIDTH + 32, 76, "Members by chromosome", caption)
    names = [f"{noun}s" for noun in nouns]
    x, y = Scale(*line.limits, text_widths(names).max() + 10, sketch.width - 8), Scale(0, 1, 56, 2)
    sketch.mark_genome(line, x, y)
    sketch.lines("axis", x.first, y.first, x.last, y.first)
    sketch.write("end", x.first - 6, [19, 45], names)
    for style, side, row in zip("xy", placed, (15, 41), strict=True):
        places = x.at(side["place"])
        sketch.lines(f"tick {style}", places, row - 9, places, row + 9)
    return sketch
