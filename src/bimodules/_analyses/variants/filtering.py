"""What the filters of variants share: finding the genotypes, and dropping or marking variants."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from numpy.typing import NDArray
from scipy import sparse

from ..._genome.positions import find_positions, from_names
from ..._messages import quote
from ..._mudata.features import modality
from ..._mudata.subset import keep_features


@dataclass(frozen=True)
class Genotypes:
    """The genotypes that a filter works on, and the column of ``var`` to mark them in, if any."""

    data: MuData | AnnData
    adata: AnnData
    key_added: str | None

    @classmethod
    def find(cls, data: MuData | AnnData, mod: str | None, key_added: str | None) -> "Genotypes":
        """Check a filter's arguments."""
        if isinstance(data, MuData):
            if mod is None and "snps" not in data.mod:
                raise ValueError(
                    f"Say which modality holds the genotypes: mod is one of {quote(data.mod, 10)}."
                )
            adata = modality(data, mod or "snps")
        elif isinstance(data, AnnData):
            adata = data
        else:
            raise TypeError(f"Expected a MuData or an AnnData, not {type(data).__name__}.")
        if adata.X is None:
            raise ValueError("The genotypes must be in X, which is empty.")
        if data.is_view:
            raise ValueError("A view cannot be filtered in place. Call .copy() on it first.")
        if adata.isbacked and key_added is None:
            raise ValueError(
                "Variants cannot be dropped from a backed file. Pass key_added='keep' to mark them instead, "
                "and mask_var to bm.tl.bsp."
            )
        return cls(data, adata, key_added)

    def matrix(self) -> Any:
        """Return the dosages in a form that gives blocks of columns cheaply."""
        matrix = self.adata.X
        # Sparse storage is mostly by rows, so that each block of columns would cost a pass over all of it.
        if hasattr(matrix, "to_memory"):
            matrix = matrix.to_memory()
        elif hasattr(matrix, "dask") and sparse.issparse(matrix._meta):
            matrix = matrix.compute()
        return matrix.tocsc() if sparse.issparse(matrix) else matrix

    def positions(self) -> pd.DataFrame | None:
        """Return the variants' positions, past the ``mod:`` that ``var_names_make_unique`` puts first."""
        var = self.adata.var
        prefix = str(var.index[0]).partition(":")[0] + ":" if len(var) else ""
        names = pd.Index([str(name).removeprefix(prefix) for name in var.index], dtype=object)
        # The first part of a name may as well be its chromosome, and then the rest is not a position.
        is_modality = (
            all(str(name).startswith(prefix) for name in var.index) and from_names(names) is not None
        )
        return find_positions(var.set_axis(names) if is_modality else var)

    def candidates(self) -> NDArray[np.bool_]:
        """Tell which variants no earlier filter has marked as dropped in the same column."""
        if self.key_added is None or self.key_added not in self.adata.var:
            return np.ones(self.adata.n_vars, dtype=bool)
        if self.adata.var[self.key_added].dtype != bool:
            raise ValueError(
                f"var[{self.key_added!r}] holds something other than a mask. Choose another key_added."
            )
        return self.adata.var[self.key_added].to_numpy(copy=True)

    def apply(self, keep: NDArray[np.bool_], name: str, record: dict[str, Any]) -> None:
        """Drop or mark the variants, and note the settings and counts in ``uns[name]``."""
        if self.key_added is None:
            keep_features(self.data, self.adata, keep)
        else:
            self.adata.var[self.key_added] = keep
        self.adata.uns[name] = record
