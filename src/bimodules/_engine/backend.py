"""Moved to the package itself."""

from .backends.protocol import Source

__all__ = ["Source"]
