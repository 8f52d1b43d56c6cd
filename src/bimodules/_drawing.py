"""Geometry that the plots and the report share: labels that fit, and chromosomes laid end to end."""

import numpy as np
import pandas as pd


def shorten(text: str, limit: int = 32) -> str:
    """Cut the middle out of a very long name, such as that of an insertion."""
    return text if len(text) <= limit else f"{text[: 2 * limit // 3]}…{text[-(limit // 3 - 1) :]}"


def fitting(centres: np.ndarray, widths: np.ndarray | float, priority: np.ndarray) -> np.ndarray:
    """Choose labels along a line that do not overlap, from the highest priority down. Returns them sorted."""
    widths, free = np.broadcast_to(widths, centres.shape), np.ones(len(centres), dtype=bool)
    chosen = []
    for index in np.argsort(-priority, kind="stable"):
        if free[index]:
            chosen.append(index)
            free &= np.abs(centres - centres[index]) >= (widths + widths[index]) / 2
    return np.sort(np.array(chosen, dtype=np.intp))


def with_middles(positions: pd.DataFrame) -> pd.DataFrame:
    """Keep the features that have a position, and add their ``middle``."""
    placed = positions.dropna(subset=["normal_chrom", "start"])
    return placed.assign(middle=(placed["start"] + placed["end"]).astype(float) / 2)


class GenomeLine:
    """A line in bases. A single chromosome keeps its own coordinates, and is cut to the features."""

    def __init__(self, features: pd.DataFrame) -> None:
        groups = features.groupby("normal_chrom", observed=True)
        lengths = groups["end"].max().astype(float)
        self.names = [shorten(str(name), 20) for name in groups["chrom"].first()]
        self.ends = lengths.cumsum().to_numpy()
        self.starts = self.ends - lengths.to_numpy()
        self._chromosomes = pd.Index(lengths.index, dtype=object)
        if len(lengths) == 1:
            first, last = float(features["start"].min()), self.ends[0]
            margin = max(0.04 * (last - first), 500)
            self.starts, self.ends = np.array([max(first - margin, 0)]), np.array([last + margin])

    @property
    def limits(self) -> tuple[float, float]:
        """The two ends of the line."""
        return self.starts[0], self.ends[-1]

    def place(self, features: pd.DataFrame) -> pd.Series:
        """Return where on the line these features lie."""
        if len(self.names) == 1:
            return features["middle"]
        return features["middle"] + self.starts[self._chromosomes.get_indexer(features["normal_chrom"])]

    @property
    def title(self) -> str:
        """What the axis shows."""
        if len(self.names) > 1:
            return "chromosome"
        name = self.names[0] if self.names[0].lower().startswith("chr") else f"chromosome {self.names[0]}"
        return f"position on {name} ({'Mb' if self.unit == 1e6 else 'kb'})"

    @property
    def unit(self) -> float:
        """The bases that one counts for on the axis of a single chromosome."""
        return 1e6 if self.ends[0] > 2e6 else 1e3
