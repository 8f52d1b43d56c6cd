"""Reading one field out of the samples' cells of a VCF line, in compiled code."""

import numpy as np
from numpy.typing import NDArray

from ...._runtime.jit import kernel
from .calls import MISSING, NO_SUCH_COPY

_TAB, _COLON, _COMMA, _SLASH, _BAR, _POINT, _PLUS, _MINUS, _ZERO, _E, _N, _A = b"\t:,/|.+-0ena"
_LOWER_CASE = 0x20
_HIGHEST_ALLELE = 2**15 - 1


def read_field(cells: str, place: int, *, is_call: bool) -> NDArray[np.float32]:
    """Return field number `place` of tab-separated cells, with a row for each cell.

    A call such as ``0/1`` gives its alleles, `MISSING` and `NO_SUCH_COPY`. Any other field gives its numbers
    and NaN. A cell may leave out its last fields. One that cannot be read raises a ValueError that quotes it.
    """
    text, n_cells = np.frombuffer(f"{cells}\t".encode(), np.uint8), cells.count("\t") + 1
    width = 2 if is_call else 1
    while True:
        values = np.full((n_cells, width), NO_SUCH_COPY if is_call else np.nan, np.float32)
        widest = _scan(text, place, is_call, values)
        if widest < 0:
            raise ValueError(repr(cells.split("\t")[-1 - widest][:40]))
        if widest <= width:
            return values
        width = widest


@kernel
def _scan(text: NDArray[np.uint8], place: int, is_call: bool, out: NDArray[np.float32]) -> int:
    """Fill `out` as far as it reaches. Return the most values in a cell, or -1 less a faulty cell's index."""
    at, widest = 0, 0
    for cell in range(len(out)):
        field = 0
        while field < place and text[at] != _TAB:
            field += text[at] == _COLON
            at += 1
        # Since VCF 4.4, the first allele may have a mark of phase too.
        if is_call and (text[at] == _SLASH or text[at] == _BAR):
            at += 1
        n = 0
        while True:
            value, at = _allele(text, at) if is_call else _number(text, at)
            if n < out.shape[1]:
                out[cell, n] = value
            n += 1
            if text[at] == _TAB or text[at] == _COLON:
                break
            if not (text[at] == _SLASH or text[at] == _BAR if is_call else text[at] == _COMMA):
                return -1 - cell
            at += 1
            if is_call and (text[at] == _TAB or text[at] == _COLON):
                return -1 - cell
        while text[at] != _TAB:
            at += 1
        at, widest = at + 1, max(widest, n)
    return widest


@kernel
def _digits(text: NDArray[np.uint8], at: int, value: float) -> tuple[float, int]:
    while _ZERO <= text[at] <= _ZERO + 9:
        value, at = 10 * value + (text[at] - _ZERO), at + 1
    return value, at


@kernel
def _allele(text: NDArray[np.uint8], at: int) -> tuple[float, int]:
    allele, end = _digits(text, at, 0.0)
    if end == at:
        return float(MISSING), at + int(text[at] == _POINT)
    return min(allele, float(_HIGHEST_ALLELE)), end


@kernel
def _number(text: NDArray[np.uint8], start: int) -> tuple[float, int]:
    """Read as much as belongs to a number. Nothing, ``.`` and ``nan`` give NaN."""
    first = start + int(text[start] == _MINUS or text[start] == _PLUS)
    value, at = _digits(text, first, 0.0)
    n_digits, power = at - first, 0.0
    if text[at] == _POINT:
        value, end = _digits(text, at + 1, value)
        n_digits, power, at = n_digits + end - at - 1, float(at + 1 - end), end
    if n_digits == 0:
        if (
            text[at] | _LOWER_CASE == _N
            and text[at + 1] | _LOWER_CASE == _A
            and text[at + 2] | _LOWER_CASE == _N
        ):
            return np.nan, at + 3
        return np.nan, at if first == start else start
    if text[at] | _LOWER_CASE == _E:
        digit = at + 1 + int(text[at + 1] == _MINUS or text[at + 1] == _PLUS)
        exponent, end = _digits(text, digit, 0.0)
        if end > digit:
            power, at = power + (-exponent if text[at + 1] == _MINUS else exponent), end
    return (-value if text[start] == _MINUS else value) * 10.0 ** int(min(max(power, -300.0), 300.0)), at
