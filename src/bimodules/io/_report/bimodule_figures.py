"""The figures of one bimodule. Each side's members come by falling strength."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._drawing import GenomeLine, fitting, shorten
from ..._messages import count
from .sketch import LINE, Scale, Sketch, text_widths

_WIDTH, _HEIGHT, _LEFT, _FLOOR = 330, 240, 50, 202
_MOST_SAMPLES, _MOST_BARS = 600, 14


def figures_of(
    sides: list[pd.DataFrame], nouns: tuple[str, str], scores: np.ndarray | None, genome: GenomeLine | None
) -> Iterator[Sketch]:
    """Draw what there is data for."""
    x, y = sides
    here = _main_locus(x)
    if all(side["weight"].notna().all() for side in sides):
        if 2 * len(here) > len(x) or (len(here) and nouns[0] == "variant"):
            yield _locus(here, len(x), y, nouns)
        elif len(x) > 1:
            yield _weights(x, nouns[0])
        if len(y) > 1:
            yield _weights(y, nouns[1])
    if scores is not None:
        yield _scores(scores, nouns)
    if genome is not None and (len(here) < x["middle"].count() or len(_near(y, here)) < y["middle"].count()):
        yield _genome(sides, nouns, genome)


def _main_locus(side: pd.DataFrame) -> pd.DataFrame:
    """Return the members on the strongest one's chromosome, but for strays that would shrink the picture."""
    here = side.dropna(subset="middle")
    if here.empty:
        return here
    here = here[here["normal_chrom"] == here["normal_chrom"].iloc[0]]
    low, high = np.quantile(here["middle"], [0.25, 0.75])
    reach, lead = max(4 * (high - low), 500_000), here["middle"].iloc[0]
    return here[here["middle"].between(min(low, lead) - reach, max(high, lead) + reach)]


def _near(side: pd.DataFrame, locus: pd.DataFrame) -> pd.DataFrame:
    low, high = locus["middle"].min(), locus["middle"].max()
    reach = max(high - low, 200_000)
    on_chromosome = side["normal_chrom"].isin(locus["normal_chrom"].iloc[:1])
    return side[on_chromosome & (side["end"] >= low - reach) & (side["start"] <= high + reach)]


def _weights(side: pd.DataFrame, noun: str) -> Sketch:
    top = side.loc[side["weight"].abs().nlargest(_MOST_BARS).index].sort_values("weight", ascending=False)
    weights, names = top["weight"].to_numpy(), [shorten(name, 21) for name in top["label"]]
    part = f"The {len(top)} largest of {len(side):,}. " if len(top) < len(side) else ""
    sketch = Sketch(
        _WIDTH, _HEIGHT, f"Weights of the {noun}s", f"{part}Opposite signs move in opposite directions."
    )
    left = min(text_widths(names).max(), 160) + 10
    x = Scale.around([0, *weights], left, _WIDTH - 12)
    y = Scale(0, len(top), _FLOOR, max(4, _FLOOR - 26 * len(top)))
    rows = y.at(np.arange(len(top))[::-1] + 0.5)
    for style, own in (("up", weights > 0), ("down", weights <= 0)):
        sketch.lines(f"bar {style}", x.at(0), rows[own], x.at(weights[own]), rows[own])
    sketch.write("end", left - 4, rows + 4, names)
    sketch.lines("axis", [x.first, x.at(0)], y.first, [x.last, x.at(0)], [y.first, y.last])
    sketch.mark_x(x, y, x.round_ticks())
    sketch.write("middle", (x.first + x.last) / 2, _HEIGHT - 4, ["weight"])
    return sketch


def _locus(here: pd.DataFrame, n_x: int, y_side: pd.DataFrame, nouns: tuple[str, str]) -> Sketch:
    near = _near(y_side, here)
    line = GenomeLine(pd.concat([here, near]))
    caption = f"Not drawn: {n_x - len(here):,} elsewhere or with no position." if n_x > len(here) else ""
    sketch = Sketch(_WIDTH, _HEIGHT, "The main locus", caption)
    x = Scale(*line.limits, _LEFT, _WIDTH - 14)
    y = Scale(0, 1.08 * here["strength"].max(), _FLOOR, 28 if len(near) else 6)
    sketch.frame(x, y, line.title, f"mean r² with the {nouns[1]}s")
    sketch.mark_genome(line, x, y)
    sketch.mark_y(x, y, y.round_ticks())

    is_first = (here["signal"] == 0).to_numpy()
    for style, own in (("other", here[~is_first]), ("x", here[is_first])):
        sketch.dots(style, x.at(own["middle"]), y.at(own["strength"]))
    if is_first.any() and not is_first.all():
        sketch.key = {"x": "first signal", "other": f"other {nouns[0]}s"}
    else:
        sketch.key = {"x" if is_first.any() else "other": f"{nouns[0]}s"}
    if len(near):
        sketch.key["y"] = f"{nouns[1]}s"
        sketch.lines("gene y", x.at(near["start"]) - 1, 21, x.at(near["end"]) + 1, 21)
        names = [shorten(name, 21) for name in near["label"]]
        widths = text_widths(names)
        centres = np.clip(x.at(near["middle"]), widths / 2, _WIDTH - widths / 2)
        shown = fitting(centres, widths + 6, -np.arange(len(near)))
        sketch.write("middle", centres[shown], LINE, [names[i] for i in shown])
    return sketch


def _scores(scores: np.ndarray, nouns: tuple[str, str]) -> Sketch:
    n = scores.shape[1]
    shown = np.random.default_rng(0).permutation(n)[:_MOST_SAMPLES]
    part = f"A random {len(shown):,} of {n:,} samples. " if len(shown) < n else "A dot is a sample. "
    caption = f"{part}r = {np.corrcoef(scores)[0, 1]:.2f}, which flatters: these samples chose the members."
    sketch = Sketch(_WIDTH, _HEIGHT, "Scores of the samples", caption)
    x, y = Scale.around(scores[0], _LEFT, _WIDTH - 14), Scale.around(scores[1], _FLOOR, 6)
    sketch.frame(x, y, *(f"score of the {noun}s" for noun in nouns))
    sketch.mark_x(x, y, x.round_ticks())
    sketch.mark_y(x, y, y.round_ticks())
    sketch.dots("sample", x.at(scores[0, shown]), y.at(scores[1, shown]))
    return sketch


def _genome(sides: list[pd.DataFrame], nouns: tuple[str, str], line: GenomeLine) -> Sketch:
    placed = [side.dropna(subset="middle") for side in sides]
    unplaced = sum(map(len, sides)) - sum(map(len, placed))
    caption = f"Not drawn: {count(unplaced, 'member')} with no position." if unplaced else ""
    sketch = Sketch(3 * _WIDTH + 40, 76, f"Members by {line.title}", caption)
    names = [f"{noun}s" for noun in nouns]
    x, y = Scale(*line.limits, text_widths(names).max() + 10, sketch.width - 8), Scale(0, 1, 56, 2)
    sketch.mark_genome(line, x, y)
    sketch.lines("axis", x.first, y.first, x.last, y.first)
    sketch.write("end", x.first - 6, [19, 45], names)
    for style, side, row in zip("xy", placed, (15, 41), strict=True):
        places = x.at(line.place(side))
        sketch.lines(f"tick {style}", places, row - 9, places, row + 9)
    return sketch
