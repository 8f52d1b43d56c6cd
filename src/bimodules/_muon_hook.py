"""Attaching ``mu.tl.bsp`` without importing muon, which takes seconds."""

import importlib.util
import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def attach_to_muon(function: Callable[..., Any]) -> None:
    """Set ``muon.tl.bsp``, unless muon has its own: now if muon is loaded, or else right after it is."""

    def attach(muon: ModuleType) -> None:
        if hasattr(muon, "tl") and not hasattr(muon.tl, "bsp"):
            muon.tl.bsp = function

    if sys.modules.get("muon") is not None:
        attach(sys.modules["muon"])
    else:
        sys.meta_path.insert(0, _Finder(attach))


class _Finder(MetaPathFinder):
    """Finds muon as the other finders do, and wraps its loader."""

    def __init__(self, after: Callable[[ModuleType], None]) -> None:
        self._after, self._is_asking = after, False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "muon" or self._is_asking:
            return None
        self._is_asking = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_asking = False
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader, self._after)
        return spec


class _Loader(Loader):
    def __init__(self, inner: Loader, after: Callable[[ModuleType], None]) -> None:
        self._inner, self._after = inner, after

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._inner
        if module.__spec__ is not None:
            module.__spec__.loader = self._inner
        self._inner.exec_module(module)
        self._after(module)
