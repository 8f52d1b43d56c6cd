"""Errors and warnings as one line each."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NoReturn

from .. import settings


class Parser(argparse.ArgumentParser):
    """A parser that takes flags only in full, so that a new flag breaks no script, and errs in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        """Exit with status 2."""
        self.exit(2, f"bimodules: error: {message} (see '{self.prog} --help')\n")


def text_of(problem: BaseException | str) -> str:
    """Return a problem as one line."""
    # The text of a KeyError comes in quotes.
    text = str(problem.args[0] if isinstance(problem, KeyError) and problem.args else problem)
    return " ".join(text.splitlines()) or type(problem).__name__


def complain(kind: str, problem: BaseException | str) -> None:
    """Print a problem on stderr."""
    print(f"bimodules: {kind}: {text_of(problem)}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, without the file and line of our own source."""
    complain_once = cache(partial(complain, "warning"))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: complain_once(str(message))
        for meant_for_programmers in (DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", meant_for_programmers)
        yield


@contextmanager
def quiet(is_quiet: bool) -> Iterator[None]:
    """Turn off the log and the progress bars, if asked."""
    before = settings.verbosity, settings.progress
    if is_quiet:
        settings.verbosity, settings.progress = "warning", False
    try:
        yield
    finally:
        settings.verbosity, settings.progress = before
