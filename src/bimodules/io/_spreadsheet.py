"""Names in files that a spreadsheet may open."""

import re

# A lone + or - is a strand, and no formula. A name that starts with an apostrophe gets a second one, so that
# the escape can be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@].|[\t\r])", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[\t\r\n",;]')


def escape_formula(name: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def tsv_cell(name: str) -> str:
    """Keep a name one cell of text, even where commas and semicolons are taken for separators too."""
    name = escape_formula(name)
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name
