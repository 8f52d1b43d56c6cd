"""Finding the column that names the rows of a plain table, where that is not the first."""

from collections.abc import Collection, Sequence

from ...._messages import logger, quote, warn
from ...._text import Table
from ...._text.columns import has_role
from ...._text.numbers import is_number
from .dialects import could_be_ids, first_columns, is_label, is_text

# Ids stand near the left edge, and a table may have millions of columns.
_SEARCHED_COLUMNS = 200


def is_blank(corner: str) -> bool:
    """Tell whether this is what R and pandas put above row numbers."""
    return corner == "" or has_role(corner, "row_number")


def find_name_column(table: Table, known: Collection[str]) -> int:
    """Return the column that names the rows. `known` holds sample ids from elsewhere, if there are any."""
    header = table.header[:_SEARCHED_COLUMNS]
    if is_label(header[0]) or (is_blank(header[0]) and len(header) == 2):
        return 0
    top = first_columns(table, _SEARCHED_COLUMNS)
    if could_be_ids(top[0]) and not all(map(is_number, top[0])) and not has_role(header[0], "chrom"):
        return 0
    labelled = [i for i in range(1, len(header)) if is_label(header[i])]
    # Row numbers keep their values when a table is sorted or filtered.
    may_be_numbered = is_blank(header[0]) and all(map(str.isdecimal, top[0]))
    places = sorted(
        {0, *labelled, *(i for i, cells in enumerate(top) if may_be_numbered and could_be_ids(cells))}
    )
    rows = [[cells[i] for i in places] for _, cells in table.rows()] if len(places) > 1 else [[""]]
    columns, ids = dict(zip(places, zip(*rows, strict=True), strict=True)), set(known)
    found = {i: len(ids.intersection(cells)) for i, cells in columns.items()}

    # A donor may be measured twice. Where a sample or a feature is repeated, an error must follow.
    labelled = [
        i for i in labelled if could_be_ids(columns[i]) or (i == 1 and _must_name(header[i], columns[i]))
    ]
    if labelled:
        best = max(labelled, key=lambda i: (found[i], has_role(header[i], "sample", "id")))
        return _first_or(table, best, columns, found)
    return _unlabelled(table, columns, found, len(ids)) if may_be_numbered else 0


def _are_row_numbers(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _must_name(name: str, cells: Sequence[str]) -> bool:
    return has_role(name, "sample", "id", "name") and could_be_ids(list(set(cells)))


def _first_or(table: Table, other: int, columns: dict[int, tuple[str, ...]], found: dict[int, int]) -> int:
    """Choose between the first column and a later one whose name says that it holds ids."""
    corner, name = table.header[0], table.header[other]
    is_numbered = is_blank(corner) and _are_row_numbers(columns[0])
    if could_be_ids(columns[0]) and not is_numbered and not has_role(corner, "chrom"):
        if has_role(name, "symbol") or (found[0] > 2 * found[other] and not has_role(name, "name")):
            return 0
        if not is_blank(corner) and found[other] <= 2 * found[0]:
            if not could_be_ids(columns[other]):
                return 0
            warn(
                f"Either {corner!r} or {name!r} may name the rows of {table.path.name}, and {name!r} is "
                "taken. To settle it, put the names first, under 'id'."
            )
    logger.info(f"The rows of {table.path.name} are named by its column {name!r}.")
    return other


def _unlabelled(
    table: Table, columns: dict[int, tuple[str, ...]], found: dict[int, int], n_known: int
) -> int:
    """Choose between what may be row numbers, and columns whose names say nothing."""
    others = [i for i in columns if could_be_ids(columns[i]) and columns[i] != columns[0]]
    best = max(others, key=found.__getitem__, default=0)
    if not best or 2 * found[best] <= min(n_known, len(columns[0])):
        best = int(1 in others and is_text(columns[1]) and not found[0] and _are_row_numbers(columns[0]))
    elif found[best] <= found[0]:
        raise ValueError(
            f"{table.path}: the sample ids are among its row numbers, and also in its column "
            f"{table.header[best]!r} ({quote(columns[best])}), in another order. Name the column that "
            "holds them 'sample'."
        )
    source = f"its column {table.header[best]!r}" if best else "the numbers in its first column"
    logger.info(f"The rows of {table.path.name} are named by {source}.")
    return best
