"""Parameters that several public functions share: written once, and shown in full in each docstring."""

import inspect
import re
from collections.abc import Callable, Mapping
from textwrap import fill, indent
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {
    "mdata": "A MuData on which :func:`~bimodules.tl.bsp` has run.",
    "bimodule": "The number of one bimodule, or several. These are used whatever `which` says.",
    "key": "The run's ``key_added``.",
    "which": '``"representative"`` for one bimodule from each group of overlapping ones, or ``"all"``.',
    "ax": "Where to draw. By default in a new figure.",
    "n_jobs": "The number of threads. By default ``bm.settings.n_jobs``, or else all usable cores.",
    "max_memory": 'The most memory to use beyond the input, in bytes or as ``"4GB"``. By default '
    "``bm.settings.max_memory``, or else half of what is free.",
    "client": "A ``dask.distributed.Client`` whose workers hold the features and do the products.",
    "checkpoint": "A folder for partial results. The same call with the same folder goes on from where it "
    "was stopped.",
}
_HEADING = "\n\nParameters\n----------\n"


def _cut(function: Callable[..., Any]) -> tuple[str, dict[str, str], str]:
    """Return what comes before the parameters, each one's entry, and what comes after."""
    text = inspect.cleandoc(function.__doc__ or "")
    end = re.search(r"\n\n(?!Parameters)\w[\w ]*\n-{3,}\n|\Z", text)
    before, _, section = text[: end and end.start()].partition(_HEADING)
    entries = [entry for entry in re.split(r"\n(?=\S)", section) if entry]
    named = {name.strip("* "): entry for entry in entries for name in entry.split("\n")[0].split(",")}
    return before, named, text[end.start() if end else len(text) :]


def _complete(function: Function, spare: Mapping[str, str]) -> Function:
    before, written, after = _cut(function)
    known = {**spare, **written}
    entries = dict.fromkeys(known[name] for name in inspect.signature(function).parameters if name in known)
    if before and entries:
        function.__doc__ = before + _HEADING + "\n".join(entries) + after
    return function


def parameters_as_in(donor: Callable[..., Any]) -> Callable[[Function], Function]:
    """Describe the parameters that a docstring leaves out as `donor` does."""
    return lambda function: _complete(function, _cut(donor)[1])


def describe_shared_parameters(namespace: Mapping[str, Any]) -> None:
    """Describe the common parameters in each public function of a module that leaves them out."""
    entries = {name: f"{name}\n{indent(fill(text, 100), '    ')}" for name, text in _SHARED.items()}
    for name in namespace["__all__"]:
        _complete(namespace[name], entries)
