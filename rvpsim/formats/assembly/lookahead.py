"""Looking ahead in a stream."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from rvpsim.errors import InputError

Item = TypeVar("Item")


class Lookahead(Generic[Item]):
    """An iterable whose coming items can be seen. A fault among them is raised only when it is reached."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._items = iter(items)
        self._held: deque[Item] = deque()
        self._fault: InputError | None = None

    def __iter__(self) -> Iterator[Item]:
        held = self._held
        for item in self._items:
            yield item
            while held:
                yield held.popleft()
        if self._fault:
            raise self._fault

    def get(self, index: int) -> Item | None:
        """During iteration, the next item if `index` is 0, and so on. None beyond the end."""
        while len(self._held) <= index:
            try:
                self._held.append(next(self._items))
            except StopIteration:
                return None
            except InputError as fault:
                self._fault = fault
                return None
        return self._held[index]
