"""The relationship matrices of PLINK (.rel) and GCTA (.grm), whose samples are in an .id file."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from ..._messages import count, quote
from ..._text import NumberParser, existing_file, numbered_lines
from ..._text.lines import warn_if_unended
from ...core.arrays import Counts, Floats
from .memory import check_fits
from .plink import read_samples
from .samples import check_samples

_NAME = re.compile(r"(?P<stem>.+\.(?:rel|grm))(?P<ending>\.(?:bin|gz|sp|zst|id|N\.bin))?")
_ENDINGS = (".bin", "", ".gz", ".sp", ".zst")


def find_grm(path: Path) -> tuple[Path, Path] | None:
    """Return the matrix and the ids that a path stands for: any file of the set, or the prefix of all."""
    if match := _NAME.fullmatch(path.name):
        stems = [path.with_name(match["stem"])]
        if match["ending"] not in (".id", ".N.bin", None) or (path.is_file() and not match["ending"]):
            return existing_file(path), Path(f"{stems[0]}.id")
    else:
        stems = [] if path.is_file() else [Path(f"{path}.{kind}") for kind in ("grm", "rel")]
    for stem in stems:
        for ending in _ENDINGS:
            if (matrix := Path(f"{stem}{ending}")).is_file():
                return matrix, Path(f"{stem}.id")
    if match:
        raise FileNotFoundError(
            f"{existing_file(path)} has no matrix beside it, such as {stems[0].name}.bin."
        )
    return None


def read_grm(path: Path, ids: Path, samples: Collection[str] = ()) -> pd.DataFrame:
    """Read a matrix that is square or a lower triangle, as text, as binary, or as a list of pairs.

    Given `samples`, only their rows and columns are ever held: the file may be that of a whole biobank.
    """
    if not ids.is_file():
        raise FileNotFoundError(f"{path} needs {ids} beside it, which names its samples.")
    first = next(numbered_lines(ids), (0, ""))[1]
    names = pd.Index(read_samples(ids, ["FID", "IID"] if len(first.split()) > 1 else ["IID"]), dtype=object)
    check_samples(list(names), ids)
    kept = np.flatnonzero(names.isin(samples)) if len(samples) else np.arange(len(names))
    if not len(kept):
        raise ValueError(
            f"{ids} and the data share no sample. It has {quote(names)}; the data have {quote(samples)}. "
            "Give each sample the same id in both."
        )
    check_fits(path, len(kept), 2 * len(kept), np.float64)
    is_rel = ids.name.endswith(".rel.id")
    read = _binary if path.suffix == ".bin" else _rows if is_rel else _pairs
    matrix = read(path, len(names), kept)
    if not np.triu(matrix, 1).any():
        matrix += np.tril(matrix, -1).T
    return pd.DataFrame(matrix, names[kept], names[kept])


def _mismatch(path: Path, finding: str, n: int) -> ValueError:
    return ValueError(
        f"{path} {finding}, which does not fit the {count(n, 'sample')} of its .id file. It is cut short, or "
        "the two files are from different runs."
    )


def _binary(path: Path, n: int, kept: Counts) -> Floats:
    size = path.stat().st_size
    for n_values in (n * (n + 1) // 2, n * n):
        # GCTA's is always a triangle of float32, and a longer file is some other study's.
        if size == 4 * n_values or (size == 8 * n_values and path.name.endswith(".rel.bin")):
            values, matrix = np.memmap(path, f"<f{size // n_values}", "r"), np.zeros((len(kept), len(kept)))
            for row, i in zip(matrix, kept.tolist(), strict=True):
                cells = i * n + kept if n_values == n * n else i * (i + 1) // 2 + kept[kept <= i]
                row[: len(cells)] = values[cells]
            return matrix
    raise _mismatch(path, f"has {size:,} bytes", n)


def _rows(path: Path, n: int, kept: Counts) -> Floats:
    matrix, parse, n_rows, is_square = np.zeros((len(kept), len(kept))), NumberParser(path, "\t"), 0, False
    rows, columns = dict(zip(kept.tolist(), matrix, strict=True)), [str(i + 1) for i in range(n)]
    for line, text in numbered_lines(path):
        cells = text.split()
        is_square = is_square if n_rows else len(cells) == n
        if n_rows == n or len(cells) != (n if is_square else n_rows + 1):
            raise _mismatch(path, f"has {count(len(cells), 'value')} on line {line:,}", n)
        if n_rows in rows:
            values = parse(cells, line, columns)[kept[kept < len(cells)]]
            rows[n_rows][: len(values)] = values
        n_rows += 1
    parse.finish()
    if n_rows < n:
        raise _mismatch(path, f"has {count(n_rows, 'row')}", n)
    warn_if_unended(path)
    return matrix


def _pairs(path: Path, n: int, kept: Counts) -> Floats:
    """Read lines of two sample numbers and a value: all pairs from 1, or in .grm.sp some pairs from 0."""
    is_sparse, matrix = path.suffix == ".sp", np.zeros((len(kept), len(kept)))
    places, seen = {i: place for place, i in enumerate(kept.tolist())}, np.zeros(matrix.shape, dtype=bool)
    n_pairs, diagonal = 0, set()
    for line, text in numbered_lines(path):
        cells = text.split()
        try:
            if len(cells) != 4 - is_sparse:
                raise ValueError
            j, i = sorted(int(cell) - (not is_sparse) for cell in cells[:2])
            value = float(cells[-1])
        except ValueError:
            raise ValueError(
                f"{path}, line {line:,}: expected two sample numbers, "
                f"{'' if is_sparse else 'a count of variants, '}and a relationship, not {text[:60]!r}."
            ) from None
        cell = (places[i], places[j]) if i in places and j in places else None
        if j < 0 or i >= n or (cell and seen[cell]):
            raise _mismatch(path, f"has the pair {cells[0]}, {cells[1]} on line {line:,}", n)
        if cell:
            matrix[cell], seen[cell] = value, True
        if i == j:
            diagonal.add(i)
        n_pairs += 1
    if len(diagonal) < n or not (is_sparse or n_pairs == n * (n + 1) // 2):
        raise _mismatch(path, f"has {count(n_pairs, 'pair')}", n)
    warn_if_unended(path)
    return matrix
