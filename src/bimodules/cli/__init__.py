"""The command line. It calls the public API only."""

import argparse
import sys
from collections.abc import Sequence

from .. import __version__
from . import _demo


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog="bimodules", description="Find groups of cross-correlated features in two modalities."
    )
    parser.add_argument("--version", action="version", version=f"bimodules {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    _demo.add_parser(commands)
    arguments = parser.parse_args(argv)
    try:
        arguments.command(arguments)
    except KeyboardInterrupt:
        print("bimodules: interrupted", file=sys.stderr)
        return 130
    return 0
