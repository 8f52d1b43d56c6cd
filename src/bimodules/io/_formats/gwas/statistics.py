"""From the cells of some rows to -log10 p, effects on the log scale, frequencies and sample sizes."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ...._advice import argument
from ...._text import NumberParser, Table
from ....core.arrays import Floats

_ANY, _SHARE, _NOT_NEGATIVE = (-np.inf, np.inf), (0, 1), (0, np.inf)
_RANGES = {
    **dict.fromkeys(("log10_p", "beta", "z"), _ANY),
    **dict.fromkeys(("p_value", "frequency", "maf"), _SHARE),
    **dict.fromkeys(("odds_ratio", "se", "chi_square", "n", "n_cases", "n_controls"), _NOT_NEGATIVE),
}
# Under this a float loses digits, and soon becomes 0.
_LEAST_EXACT = 1e-300


class Block(NamedTuple):
    """Some rows of a table: the number of each line, and the cells of each part."""

    lines: Sequence[int]
    cells: dict[str, Sequence[str]]


class StatisticsParser:
    """Parses the blocks of one file. Call `finish` after the last."""

    def __init__(self, table: Table, columns: Mapping[str, str], decimal: str | None) -> None:
        self._path, self._columns = table.path, columns
        self._parser = NumberParser(table.path, table.separator, decimal)
        self._signs_of_log10_p: set[float] = set()

    def __call__(self, block: Block) -> dict[str, Floats]:
        """Return ``log10_p``, infinite where only a p-value of 0 is known, and what else there is."""
        parts = {part: self._numbers(block, part) for part in _RANGES if part in block.cells}
        with np.errstate(all="ignore"):
            found = _effects(parts) | _sizes(parts)
            size = found["beta"] / found["se"] if "se" in found else parts.get("z")
            size = np.sqrt(parts.get("chi_square", np.nan)) if size is None else np.abs(size)
            of_statistic = -(log_ndtr(-size) + math.log(2)) / math.log(10)
            stated = self._log10_p(parts, block)
        found = {part: np.where(np.isfinite(values), values, np.nan) for part, values in found.items()}
        of_statistic = np.where(np.isfinite(of_statistic), np.abs(of_statistic), np.nan)
        if stated is None:
            return {"log10_p": of_statistic} | found
        return {"log10_p": np.where(np.isinf(stated) & (of_statistic > 0), of_statistic, stated)} | found

    def finish(self) -> None:
        """Refuse what only the whole file shows."""
        self._parser.finish()
        if self._signs_of_log10_p >= {-1, 1}:
            raise ValueError(
                f"{self._path}: the column {self._columns['log10_p']!r} has both signs, so it is no "
                f"logarithm of p-values. Name the right one, as in {argument('columns', {'p_value': ...})}."
            )

    def _numbers(self, block: Block, part: str) -> Floats:
        values = self._parser.column(block.cells[part], block.lines, self._columns[part])
        least, most = _RANGES[part]
        for i in np.flatnonzero((values < least) | (values > most))[:1]:
            other = {"p_value": "log10_p", "odds_ratio": "beta"}.get(part)
            hint = (
                other
                and f" If it holds logarithms, pass {argument('columns', {other: self._columns[part]})}."
            )
            raise ValueError(
                f"{self._path}, line {block.lines[i]:,}: {block.cells[part][i][:40]!r} in the column "
                f"{self._columns[part]!r} cannot be a {part}, which is "
                f"{'between 0 and 1' if most == 1 else 'never negative'}. Correct it, or name another column "
                f"with {argument('columns', {part: ...})}.{hint or ''}"
            )
        return values

    def _log10_p(self, parts: Mapping[str, Floats], block: Block) -> Floats | None:
        stated = None
        if "p_value" in parts:
            stated = np.abs(np.log10(parts["p_value"]))
            for i in np.flatnonzero(parts["p_value"] < _LEAST_EXACT).tolist():
                stated[i] = _minus_log10(block.cells["p_value"][i])
        if "log10_p" in parts:
            # METAL writes log10 p, and the others its negative. Rounding can take either just past 0.
            logs = parts["log10_p"]
            self._signs_of_log10_p.update(np.unique(np.sign(logs[np.abs(logs) > 1e-3])).tolist())
            stated = np.abs(logs) if stated is None else np.where(np.isfinite(logs), np.abs(logs), stated)
        return stated


def _minus_log10(cell: str) -> float:
    """Take the logarithm of a number such as 2.5e-4000, which no float can hold."""
    digits, _, exponent = cell.lower().replace(",", ".").replace("\u2212", "-").partition("e")
    if not float(digits) > 0 or not re.fullmatch(r"[-+]?\d{0,9}", exponent):
        return math.inf
    return -math.log10(float(digits)) - int(exponent or 0)


def _effects(parts: Mapping[str, Floats]) -> dict[str, Floats]:
    beta = parts.get("beta")
    if "odds_ratio" in parts:  # The GWAS Catalog's files often have both columns, and fill one.
        logged = np.log(parts["odds_ratio"])
        beta = logged if beta is None else np.where(np.isnan(beta), logged, beta)
    if beta is None:
        return {"z": parts["z"]} if "z" in parts else {}
    se = parts["se"] if "se" in parts else np.abs(beta / parts["z"]) if "z" in parts else None
    return {"beta": beta} if se is None else {"beta": beta, "se": np.where(se > 0, se, np.nan)}


def _sizes(parts: Mapping[str, Floats]) -> dict[str, Floats]:
    found = {part: parts[part] for part in ("frequency", "n") if part in parts}
    if "maf" in parts:
        found["maf"] = np.minimum(parts["maf"], 1 - parts["maf"])
    total = parts.get("n")
    if "n_cases" in parts and "n_controls" in parts:
        total = parts["n_cases"] + parts["n_controls"]
        found.setdefault("n", total)
    if "n_cases" in parts and total is not None:
        share = parts["n_cases"] / total
        found["case_share"] = np.where((share > 0) & (share < 1), share, np.nan)
    return found
