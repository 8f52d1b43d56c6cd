"""How the package talks to its user: the log, warnings, progress bars and quoted names."""

import logging
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from pathlib import Path

from ._settings import settings

_FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 300.0


class _StderrUnlessConfigured(logging.Handler):
    """Print to stderr, but leave it to the application once that has set up logging."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            print(self.format(record), file=sys.stderr)


logger = logging.getLogger("bimodules")
logger.addHandler(_StderrUnlessConfigured())


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the user's line however deep the call is."""
    # Our own code is also called by way of contextlib, functools and the like, so the user's line is the one
    # that called into the package first.
    package, stack = f"{Path(__file__).parent}{os.sep}", traceback.walk_stack(sys._getframe())
    ours = [depth for depth, (frame, _) in enumerate(stack) if frame.f_code.co_filename.startswith(package)]
    warnings.warn(message, category, stacklevel=ours[-1] + 2)


@contextmanager
def silenced() -> Iterator[None]:
    """Log nothing within the block."""
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def quote(names: Iterable[object], limit: int = 3) -> str:
    """Show the first few names in quotes, so that stray spaces are seen."""
    first = [repr(str(name)) for name in islice(names, limit + 1)]
    return ", ".join(first[:limit] + ["..."] * (len(first) > limit))


def count(n: int, noun: str, plural: str | None = None) -> str:
    """Write "1 gene" or "1,200 genes"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def count_found(n_representatives: int, n_all: int) -> str:
    """Say how many bimodules a run found."""
    others = f" ({n_all:,} with those that overlap them)" if n_all > n_representatives else ""
    return count(n_representatives, "bimodule") + others


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], object]]:
    """Show a bar with the time left, once a second has passed. Yields the function that advances it."""
    if not ("ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())):
        yield _progress_lines(description, total)
        return
    with warnings.catch_warnings():
        # Without ipywidgets a notebook gets the text bar, which needs no warning.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    with tqdm(
        desc=description,
        total=total,
        disable=not settings.progress,
        delay=1,
        miniters=0,
        leave=False,
        bar_format=layout,
    ) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))


def _progress_lines(description: str, total: float) -> Callable[[float], None]:
    """Write whole lines, and ever fewer, since a log file would keep every redraw of a bar."""
    started, due, done = time.monotonic(), _FIRST_LINE_SECONDS, 0.0

    def advance(amount: float) -> None:
        nonlocal due, done
        done, elapsed = done + amount, time.monotonic() - started
        if settings.progress and elapsed >= due and 0 < done < total:
            due = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)
            spent, left = (timedelta(seconds=round(elapsed * part / done)) for part in (done, total - done))
            print(f"{description}: {done / total:.0%} in {spent}, {left} left", file=sys.stderr, flush=True)

    return advance
