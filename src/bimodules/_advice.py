"""How messages name an argument: as in Python, or as a flag while the command line runs."""

import shlex
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_NO_VALUE: Any = object()
_OTHER_NAMES = {"key_added": "key", "mod": "genes", "n_permutations": "permutations", "client": "scheduler"}
# Not a context variable, which worker threads would not see.
_flags: list[str] = []


@contextmanager
def advice_as_flags(flags: Collection[str]) -> Iterator[None]:
    """Write arguments as these flags, within the block."""
    _flags[:] = flags
    try:
        yield
    finally:
        _flags.clear()


def either(python: str, shell: str) -> str:
    """Choose the words that suit the reader."""
    return shell if _flags else python


def argument(name: str, value: Any = _NO_VALUE) -> str:
    """Write ``missing='mean'`` or ``--missing mean``. A dict is by modality; ``...`` is left open."""
    python = name if value is _NO_VALUE else f"{name}={_in_python(value)}"
    flag = "--" + _OTHER_NAMES.get(name, name).replace("_", "-")
    if flag not in _flags:
        return either(python, f"Python's {python}")
    if value is _NO_VALUE or (value is True and name != "remove_depth"):
        return flag
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {shlex.quote(f'{mod}={_word(each)}')}" for mod, each in value.items())
    return f"{flag} {shlex.join(map(_word, value if isinstance(value, tuple | list) else [value]))}"


def _in_python(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{mod!r}: {_in_python(each)}" for mod, each in value.items()) + "}"
    return "..." if value is ... else repr(value)


def _word(value: Any) -> str:
    return "NAME" if value is ... else str(value)
