"""How kernels are compiled.

Compiling is what a user waits for on the first call. A kernel takes 0.2 s or more, and so does each numpy
function that it calls (``np.zeros``, ``.max()``, ``.view()``, fancy indexing), for each type. So kernels are
plain loops, and their callers allocate.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_listeners: list[Callable[[str], object]] = []


def kernel(function: Function) -> Function:
    """Compile on first use, to run without the GIL, and keep the machine code between processes."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """Make a kernel that neither makes nor returns an array, and so need not count references."""
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: bool) -> Function:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    # Raised where neither the install nor the user's cache folder can be written to.
    with suppress(RuntimeError, OSError):
        compiled._cache = _OptionalCache(function)
    return compiled


class _OptionalCache(FunctionCache):
    """numba's cache, but a full disk, a quota or a damaged file costs only the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            loaded = None
        while loaded is None and _listeners:
            _listeners.pop()(
                "Compiling for this processor. That takes some seconds, and is kept for later runs."
            )
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may now name a file that holds an older version's code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Call `say` with a message, once, if a kernel has to be compiled."""
    _listeners.append(say)
    try:
        yield
    finally:
        with suppress(ValueError):
            _listeners.remove(say)
