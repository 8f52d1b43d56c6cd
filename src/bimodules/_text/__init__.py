"""The one place that opens text files and splits them into cells, however they were saved."""

from .lines import FilePath, existing_file, numbered_lines, read_lines
from .numbers import MISSING, NumberParser, parse_integers
from .table import Table, read_cells

__all__ = [
    "MISSING",
    "FilePath",
    "NumberParser",
    "Table",
    "existing_file",
    "numbered_lines",
    "parse_integers",
    "read_cells",
    "read_lines",
]
