"""The essential edges as a matrix."""

from mudata import MuData
from scipy import sparse

from .._mudata.adjacency import edge_matrix
from .._mudata.store import read_mods, read_table
from ._tables import Selection, Which, select_rows


def adjacency(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> sparse.csr_matrix:
    """Build the matrix of essential edges for today's ``mdata.var``.

    This is what :func:`~bimodules.tl.bsp` writes to ``mdata.varp``. It is built from ``mdata.uns``, so it
    also serves after ``varp=False``, and after features were filtered or reordered.

    Parameters
    ----------
    mdata, bimodule, key, which
        As for :func:`~bimodules.get.bimodules`.

    Returns
    -------
    A symmetric matrix over all of ``mdata.var``, holding the signed correlation of each essential edge.
    """
    edges = select_rows(mdata, read_table(mdata, key, "edges"), bimodule, key=key, which=which)
    return edge_matrix(mdata, read_mods(mdata, key), edges)
