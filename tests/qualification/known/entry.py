"""The form of a known failure."""

from collections.abc import Callable
from typing import NamedTuple


class Known(NamedTuple):
    name: str
    sentence: str
    """What a user sees, and when. It is printed in docs/qualification.md."""
    checks: tuple[str, ...]
    when: Callable
    """Whether it covers a `Case`. Keep this narrow, since it hides any new failure of the same checks."""
    most: float = float("inf")
    """The worst value of those checks that it covers."""

    def covers(self, case, check, measure):
        return check in self.checks and measure.value <= self.most and self.when(case)
