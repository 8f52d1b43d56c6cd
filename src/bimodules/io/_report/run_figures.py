"""The figures of a whole run. A dot links to its bimodule."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._drawing import GenomeLine
from ..._run.rows import rows_among
from .features import Features
from .sketch import Scale, Sketch

_WIDTH, _HEIGHT, _LEFT, _FLOOR = 550, 400, 56, 362
_MOST_DOTS, _FEWEST_FOR_SIZES = 20_000, 8


def figures_of(run: Mapping[str, Any], facts: pd.DataFrame, features: Features) -> list[Sketch]:
    """Draw what there is data for, of the bimodules that index `facts`."""
    figures, edges = [], run["edges"][run["edges"]["bimodule"].isin(facts.index)]
    for side, tested in zip("xy", features.tested, strict=True):
        edges = edges.assign(
            **{f"{side}_place": tested["place"].to_numpy()[rows_among(tested.index, edges[side])]}
        )
    if features.genome and len(edges := edges.dropna(subset=["x_place", "y_place"])):
        figures.append(_association_map(edges, features.genome, features.nouns))
    if len(facts) >= _FEWEST_FOR_SIZES:
        figures.append(_sizes(facts, run.get("null_bimodules"), features.nouns))
    return figures


def _association_map(edges: pd.DataFrame, line: GenomeLine, nouns: tuple[str, str]) -> Sketch:
    """Draw each y member against its strongest partner."""
    best = edges.iloc[np.argsort(-edges["r"].abs().to_numpy())].drop_duplicates(["bimodule", "y"])
    caption = (
        f"A dot is a {nouns[1]} of a bimodule, against its strongest {nouns[0]}. Local effects make the "
        "diagonal, and a hotspot an upright band."
    )
    caption += f" The strongest {_MOST_DOTS:,} of {len(best):,} are drawn." if len(best) > _MOST_DOTS else ""
    sketch, best = Sketch(_WIDTH, _HEIGHT, "Where the bimodules lie", caption), best.head(_MOST_DOTS)
    x, y = Scale(*line.limits, _LEFT, _WIDTH - 14), Scale(*line.limits, _FLOOR, 6)
    sketch.mark_genome(line, x, y)
    sketch.mark_genome(line, x, y, upright=True)
    sketch.frame(x, y, *(f"{noun}s: {line.title}" for noun in nouns))

    across, up = x.at(best["x_place"]), y.at(best["y_place"])
    kinds = best["locality"].astype(object) if "locality" in best else pd.Series("sample", best.index)
    if "locality" in best:
        sketch.key = {"cis": "cis", "distal": "distal"}
    size = "fine" if len(best) > 500 else ""
    groups = best.groupby([kinds.to_numpy(), "bimodule"]).indices
    # Local effects are few, so they go on top.
    for (kind, number), rows in sorted(groups.items(), reverse=True):
        sketch.dots(f"{kind} {size}", across[rows], up[rows], int(number))
    return sketch


def _sizes(table: pd.DataFrame, shuffled: pd.DataFrame | None, nouns: tuple[str, str]) -> Sketch:
    """Draw the two sizes of each bimodule, and of those that shuffled runs found."""
    sketch = Sketch(_WIDTH, _HEIGHT, "How large they are", "A dot is a bimodule.")
    found = np.log10(table[["n_x", "n_y"]].to_numpy(dtype=float))
    false = found[:0] if shuffled is None else np.log10(shuffled[["n_x", "n_y"]].to_numpy(dtype=float))
    largest = np.vstack([found, false]).max(axis=0, initial=1)
    x, y = Scale.around([0, largest[0]], _LEFT, _WIDTH - 14), Scale.around([0, largest[1]], _FLOOR, 6)
    sketch.frame(x, y, *(f"number of {noun}s" for noun in nouns))
    for mark, scale in ((sketch.mark_x, x), (sketch.mark_y, y)):
        ticks = [step * 10**power for power in range(7) for step in (1, 3)]
        mark(x, y, {np.log10(n): f"{n:,}" for n in ticks if np.log10(n) <= scale.high})
    if len(false):
        sketch.key = {"y": "found", "other": "found with the samples shuffled"}
        sketch.dots("other large", x.at(false[:, 0]), y.at(false[:, 1]))
    # Of bimodules of one size, the strongest takes the click.
    first = ~table.duplicated(["n_x", "n_y"]).to_numpy()
    for number, (across, up) in zip(table.index[first], found[first], strict=True):
        sketch.dots("y large", x.at(across), y.at(up), int(number))
    return sketch
