"""Choosing how a side is held on this machine: by its nonzeros, as packed genotypes, or as float32 rows."""

from contextlib import suppress

from ..._runtime.threads import Threads
from ..memory import Budget
from .dense_store import View
from .genotype_store import GenotypeView, NotGenotypesError, holds_genotypes, packed_bytes
from .protocol import Advance, Source
from .sparse_store import SparseView, density_if_sparse, sparse_bytes

Store = View | SparseView | GenotypeView


def view_bytes(source: Source) -> int:
    """Return the memory that a side takes, unless it is moved to a file."""
    if (density := density_if_sparse(source)) is not None:
        return sparse_bytes(source, density)
    return packed_bytes(source) if holds_genotypes(source) else _dense_bytes(source)


def _dense_bytes(source: Source) -> int:
    return 4 * len(source.keys) * source.recipe.space.n_dims


def open_view(source: Source, threads: Threads, budget: Budget, advance: Advance) -> Store:
    """Read a side through, and hold it in the cheapest way that fits."""
    if (density := density_if_sparse(source)) is not None:
        return SparseView(source, density, threads, advance, on_disk=budget.views_on_disk)
    if holds_genotypes(source):
        with suppress(NotGenotypesError):
            return GenotypeView(source, threads, advance, on_disk=budget.views_on_disk)
    # The budget was planned for the unshuffled side, which may have been smaller.
    unplanned = _dense_bytes(source) - view_bytes(
        source._replace(recipe=source.recipe._replace(shuffle=None))
    )
    return View(source, threads, advance, on_disk=budget.views_on_disk or unplanned > budget.total // 8)
