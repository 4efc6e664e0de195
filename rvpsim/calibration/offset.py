"""One measured calibration offset, or the reason that there is none."""

from typing import NamedTuple


class Offset(NamedTuple):
    value: float | None
    """What to add to the radar's own reading. None if the data cannot give it."""
    error: float | None
    """The standard error of `value`."""
    basis: str
    """What it was measured on, or why it could not be."""

    @classmethod
    def unknown(cls, reason: str) -> "Offset":
        return cls(None, None, reason)

    def within(self, most_error: float, remedy: str) -> "Offset":
        """The same offset, unless it is too uncertain to be put in the settings."""
        if self.error is None or self.error <= most_error:
            return self
        return Offset.unknown(f"{self.basis} would leave an error of {self.error:.2g}: {remedy}")
