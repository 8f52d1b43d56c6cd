"""The command line."""

import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import current_thread, main_thread

from .. import __version__
from .._advice import advice_as_flags
from . import _demo, _report, _run
from ._console import Parser, complain, plain_warnings


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    parser = Parser(
        prog="bimodules", description="Find groups of cross-correlated features in two modalities."
    )
    parser.add_argument("--version", action="version", version=f"bimodules {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    _run.add_parser(commands)
    _report.add_parser(commands)
    _demo.add_parser(commands)
    arguments = parser.parse_args(argv)
    flags = commands.choices["run"]._option_string_actions
    # Otherwise mudata's first log call would put "INFO:bimodules:" before every later line.
    logging.basicConfig(format="%(message)s")
    try:
        with advice_as_flags(flags), plain_warnings(), _clean_exit_on_sigterm():
            arguments.command(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        print("bimodules: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # A reader such as `head` has gone. Python would flush, and fail, once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, KeyError, TypeError, OSError, MemoryError, ImportError) as error:
        if os.environ.get("BIMODULES_TRACEBACK"):
            raise
        complain("error", error)
        return 1
    return 0


@contextmanager
def _clean_exit_on_sigterm() -> Iterator[None]:
    """Let half-written files be removed when a job scheduler ends the command."""
    if current_thread() is not main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
