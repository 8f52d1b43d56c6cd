"""How kernels are compiled.

Compiling is what a user waits for on the first call. A kernel takes 0.2 s or more, and so does each numpy
function that it calls (``np.zeros``, ``.max()``, ``.view()``, fancy indexing), for each type. So kernels are
plain loops, and their callers allocate.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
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
        compiled._cache = _Cache(function)
    return compiled


@cache
def _hash_and_imports(path: Path, _modified: int) -> tuple[bytes, list[Path]]:
    """Return a hash of a source file, and the files that it imports relatively."""
    source, modules = path.read_bytes(), []
    for dots, module, names in _RELATIVE_IMPORT.findall(source.decode()):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        modules += [base, *(base / name for name in re.findall(r"\w+", names) if base.is_dir())]
    files = [file for module in modules for file in (Path(f"{module}.py"), module / "__init__.py")]
    return sha256(source).digest(), [file for file in files if file.is_file()]


def _hash_of_sources(path: Path) -> str:
    """Hash a file and all that it imports, since numba inlines other files' kernels and constants."""
    hashes, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) not in hashes:
            hashes[file], imports = _hash_and_imports(file, file.stat().st_mtime_ns)
            waiting += imports
    return sha256(b"".join(sorted(hashes.values()))).hexdigest()[:12]


class _Cache(FunctionCache):
    """numba's cache, with files named by all that their machine code depends on.

    numba looks only at a kernel's own file, and numbers its files as they come. So an upgrade could run old
    code, and two nodes that share a folder could run each other's. Here a full disk, a quota or a damaged
    file costs only the time to compile.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Now, since after an upgrade the files on disk are no longer the code that was imported.
        self._sources = _hash_of_sources(Path(function.__code__.co_filename))
        self._stem = self._impl.filename_base.partition("-")[0]

    def _choose_files(self, sig: Any, codegen: Any) -> None:
        target = repr((self._impl.filename_base, sig, codegen.magic_tuple(), numba.__version__))
        name = f"{self._stem}-{self._sources}-{sha256(target.encode()).hexdigest()[:12]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._sources)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._choose_files(sig, target_context.codegen())
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            loaded = None
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()
        while loaded is None and _listeners:
            _listeners.pop()(
                "Compiling for this processor. That takes some seconds, and is kept for later runs."
            )
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        self._choose_files(sig, data.codegen)
        with suppress(Exception):
            for file in Path(self.cache_path).glob(f"{self._stem}-*.nb[ic]"):
                if self._sources not in file.name:
                    file.unlink(missing_ok=True)
            super().save_overload(sig, data)


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Call `say` with a message, once, if a kernel has to be compiled."""
    if numba.config.DISABLE_JIT:
        raise ValueError(
            "The search runs only as compiled code. Unset NUMBA_DISABLE_JIT, and start Python again."
        )
    _listeners.append(say)
    try:
        yield
    finally:
        with suppress(ValueError):
            _listeners.remove(say)
