"""Errors, warnings and the log as one line each, in the words of the command line."""

import argparse
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from .. import settings
from .._messages import logger
from ._advice import in_flags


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


def complain(kind: str, problem: BaseException | str, paths: Sequence[Path]) -> None:
    """Print a problem on stderr. `paths` are those that the user typed."""
    print(f"bimodules: {kind}: {in_flags(text_of(problem), paths)}", file=sys.stderr)


@contextmanager
def speaking_in_flags(paths: Sequence[Path]) -> Iterator[None]:
    """Reword warnings and the log, and leave out the file and line of our own source."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = in_flags(record.getMessage(), paths), ()
        return True

    logger.addFilter(reword)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain("warning", message, paths)
            for meant_for_programmers in (DeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", meant_for_programmers)
            yield
    finally:
        logger.removeFilter(reword)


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
