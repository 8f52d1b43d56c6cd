"""A stretch of one chromosome, as in ``chr22:16,000,000-17,000,000``."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._genome.chromosomes import bare_name, normal_forms
from ..._messages import quote

_STRETCH = re.compile(r"(.+):(\d[\d,]*)-(\d[\d,]*)?")


@dataclass(frozen=True)
class Region:
    """1-based and closed. A variant is inside if its first base is."""

    chrom: str
    start: int = 1
    end: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Region":
        """Read ``chrom``, ``chrom:start-`` or ``chrom:start-end``."""
        if not isinstance(text, str):
            raise TypeError(f"region must be text such as 'chr22:16000000-17000000', not {text!r}.")
        found = _STRETCH.fullmatch(text.strip())
        if not found:
            return cls(text.strip())
        start, end = (int(part.replace(",", "")) if part else None for part in found.groups()[1:])
        if start and end is not None and start > end:
            raise ValueError(f"The region {text!r} ends before it starts.")
        return cls(found[1], start or 1, end)

    def spellings(self, chroms: Iterable[str]) -> list[str]:
        """Return those of a file's chromosomes that are this one, however they are spelled."""
        names = list(chroms)
        same = [name for name in names if bare_name(name) == bare_name(self.chrom)]
        # X takes in its other names, such as PAR1 and 23. Those, where the file has them, stand alone.
        if not same or bare_name(self.chrom) == "X":
            theirs, ours = normal_forms(names, [self.chrom])
            same = [name for name, normal in zip(names, theirs, strict=True) if normal == ours[0]]
        if not same and bare_name(self.chrom) in ("X", "Z") and all(bare_name(n).isdecimal() for n in names):
            raise ValueError(
                f"There is no chromosome {self.chrom!r}, only numbers such as {quote(names[::-1], 5)}. If "
                "one of them stands for it, give that number as the region."
            )
        if not same:
            raise ValueError(
                f"There is no chromosome {self.chrom!r}, only {quote(names, 5)}. "
                "Write a region as 'chr22' or as 'chr22:16000000-17000000'."
            )
        return same

    def holds(self, var: pd.DataFrame) -> NDArray[np.bool_]:
        """Tell which rows of a table with ``chrom`` and ``start`` are inside."""
        here = var["chrom"].isin(self.spellings(var["chrom"].dropna().unique()))
        inside = here & var["start"].between(self.start, np.inf if self.end is None else self.end)
        return inside.to_numpy(dtype=bool, na_value=False)
