"""What a flag's text may be."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple


def _checked(kind: type, is_valid: Callable[[Any], bool], expected: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if is_valid(value := kind(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")

    return parse


SHARE = _checked(float, lambda x: 0 <= x <= 1, "a number from 0 to 1")
FRACTION = _checked(float, lambda x: 0 < x <= 1, "a number above 0 and up to 1")
INNER_SHARE = _checked(float, lambda x: 0 < x < 1, "a number between 0 and 1")
FREQUENCY = _checked(float, lambda x: 0 <= x <= 0.5, "a number from 0 to 0.5")
COUNT = _checked(int, lambda n: n >= 0, "a whole number, 0 or more")
POSITIVE = _checked(int, lambda n: n > 0, "a whole number above 0")
_LEVEL = _checked(float, lambda x: 0 < x < 1, "a number between 0 and 1, or 'auto'")


def alpha(text: str) -> float | str:
    """Read a level, or "auto"."""
    return text if text == "auto" else _LEVEL(text)


def one_of(*choices: str) -> Callable[[str], Any]:
    """Take just these words."""
    return _checked(str, choices.__contains__, " or ".join(map(repr, choices)))


def path(text: str) -> Path:
    """Read a path, which may start with ``~``."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser()


def names(text: str) -> list[str]:
    """Read names with commas between them."""
    return [name.strip() for name in text.split(",")]


def columns(text: str) -> dict[str, str | None]:
    """Read ``PART=NAME,PART=NAME``. An empty name leaves that part out."""
    if not all("=" in pair for pair in names(text)):
        raise argparse.ArgumentTypeError(
            f"expected pairs such as unit=Mb or chrom=LG,start=site, not {text!r}"
        )
    return {part: name or None for part, name in (pair.split("=", 1) for pair in names(text))}


class Choice(NamedTuple):
    """A flag's value, and the modality that it was given for, if any."""

    mod: str | None
    value: Any


def for_modality(bare: Callable[[str], Any], named: Callable[[str], Any] | None = None) -> Any:
    """Take ``VALUE`` or ``MOD=VALUE``. `named` reads the latter's value, where that may differ."""

    def parse(text: str) -> Choice:
        mod, equals, value = text.partition("=")
        return Choice(mod, (named or bare)(value)) if equals else Choice(None, bare(text))

    return parse


def by_modality(choices: list[Choice] | None, unnamed: Iterable[str]) -> dict[str, Any]:
    """Gather a repeated flag. A value that names no modality is for the `unnamed` ones."""
    values: dict[str, Any] = {}
    for mod, value in choices or []:
        values |= dict.fromkeys(unnamed if mod is None else [mod], value)
    return values


class DataFile(NamedTuple):
    """The input, which a flag with an optional value took for its own, as in ``--resolve data.h5mu``."""

    path: Path


def or_data_file(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Read an optional value, unless it is the .h5mu that follows the flag."""
    return lambda text: DataFile(path(text)) if text.lower().endswith(".h5mu") else parse(text)
