"""Notes: what a radial says of anything that was assumed, or that was not done as set.

A program goes by a note's code. The text is for people.
"""

from typing import Self

FROM_SOURCE = "source"
"""The code of a text that a radial's source wrote itself, and that is not one of rvpsim's own."""


class Note(str):
    """A text with a code. It is a `str`, so it prints, compares and travels as its text does."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def filled(self, **values: object) -> "Note":
        """The same note with `values` in the place of the `{names}` in its text."""
        return Note(self.code, self.format(**values))
