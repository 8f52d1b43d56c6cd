"""``bimodules report``: a saved result as one HTML page."""

import argparse
from functools import partial
from typing import Any

from .. import io
from .._text import existing_file
from ._console import quiet
from ._flag_types import COUNT, path
from ._h5mu import read_h5mu
from ._paths import check_targets, report_misuse


def add_parser(commands: Any) -> None:
    """Add the command to the main parser's subparsers."""
    parser = commands.add_parser(
        "report",
        help="write a saved result as one HTML page",
        description="Write a saved result as one HTML page, which opens in any browser with no network.",
    )
    add = parser.add_argument
    add("h5mu", type=path, metavar="RESULT.h5mu", help="a result of 'bimodules run', or of Python's bsp")
    add("-o", "--output", type=path, metavar="REPORT.html", help="the page (default: RESULT.html)")
    add("--title", metavar="TEXT", help="its heading")
    add("--max-plotted", type=COUNT, default=200, metavar="N", help="bimodules with plots (default: 200)")
    add("--name-column", metavar="NAME", help="the column of var that names features (default: symbols)")
    add("--key", default="bsp", help="where in uns the result is (default: bsp)")
    add("--force", action="store_true", help="replace a file that exists")
    add("-q", "--quiet", action="store_true", help="no log on stderr, only warnings and errors")
    parser.set_defaults(command=partial(_report, parser))


def _report(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    if problem := report_misuse(args.output):
        parser.error(problem)
    source = existing_file(args.h5mu)
    target = args.output or args.h5mu.with_suffix(".html")
    check_targets([target], [], [source], force=args.force)
    with quiet(args.quiet):
        mdata = read_h5mu(args.h5mu, or_backed=True)
        options = {name: getattr(args, name) for name in ("title", "max_plotted", "name_column", "key")}
        io.write_report(mdata, target, **options)
