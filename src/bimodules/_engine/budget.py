"""How a run shares out its memory."""

from typing import NamedTuple

from .._runtime.resources import format_bytes

_MB = 10**6


class Budget(NamedTuple):
    """Bytes for each use. They add up to no more than `total`."""

    total: int
    views_on_disk: bool
    vectors: int
    """The rows of the sets that are being scored."""
    hits: int
    held: int
    """In the first pass, the larger side's hits, which are complete only at its end. Later, see `Memory`."""
    kept_rows: int
    steps: int
    """The remembered steps."""

    @classmethod
    def plan(cls, total: int, n_features: int, n_samples: int, view_bytes: int, n_jobs: int) -> "Budget":
        """Share out `total`, or refuse it if no run fits."""
        # Per feature: names, summaries and counters. Per thread: a block of the input and its tiles.
        fixed = 8 * _MB + 200 * n_features + n_jobs * (8 * _MB + 1600 * n_samples)
        least = 16 * _MB + 100 * n_features + 4000 * n_samples
        if total < fixed + least:
            raise MemoryError(
                f"{n_features:,} features of {n_samples:,} samples on {n_jobs} threads need at least "
                f"{format_bytes(fixed + least)}, but max_memory allows {format_bytes(total)}. "
                "Raise max_memory, lower n_jobs, or test fewer features with mask_var."
            )
        on_disk = view_bytes > total - fixed - max(least, total // 5)
        # A tenth is left for what the allocator holds back.
        spare = (total - fixed - (0 if on_disk else view_bytes)) * 9 // 10
        # Past these caps more memory buys no speed.
        vectors = min(spare // 8, max(192 * _MB, 160_000 * n_samples))
        hits = min(spare // 4, max(256 * _MB, 100 * n_features))
        held, kept_rows = spare // 5, min(spare // 8, 400 * _MB)
        steps = spare - vectors - hits - held - kept_rows
        return cls(total, on_disk, vectors, hits, held, kept_rows, steps)
