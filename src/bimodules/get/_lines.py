"""Text for people, as getters return it."""

from collections.abc import Iterable
from typing import Self


class Lines(str):
    """Text that a notebook or the prompt shows as it is, without quotes and escapes."""

    @classmethod
    def titled(cls, lines: Iterable[tuple[str, str]]) -> Self:
        """Put each text on a line of its own, behind its title."""
        return cls("\n".join(f"{title and title + ':':<11}{text}" for title, text in lines))

    def __repr__(self) -> str:
        return str(self)
