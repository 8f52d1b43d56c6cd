"""How the package talks to its user: the log, warnings, progress bars and quoted names."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from ._settings import settings


class _StderrUnlessConfigured(logging.Handler):
    """Print to stderr, but leave it to the application once that has set up logging."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            print(self.format(record), file=sys.stderr)


logger = logging.getLogger("bimodules")
logger.addHandler(_StderrUnlessConfigured())


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the user's line however deep the call is."""
    package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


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
    with warnings.catch_warnings():
        # Without ipywidgets a notebook gets the text bar, which needs no warning.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    # A log file would keep every redraw.
    interval = 0.1 if "ipykernel" in sys.modules or sys.stderr.isatty() else 5
    with tqdm(
        desc=description,
        total=total,
        disable=not settings.progress,
        delay=1,
        mininterval=interval,
        leave=False,
        bar_format=layout,
    ) as bar:
        yield lambda amount: bar.update(min(amount, total - bar.n))
