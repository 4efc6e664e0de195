"""A subscriber's account of the radials that never came.

A daemon numbers every radial of a radar that it knows of, published or not, and publishes that `ordinal`. So
a jump shows a loss. A loss that no radial follows shows only in the daemon's status (docs/wire.md).
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_REMEMBERED_RADARS = 100_000
_QUIET_LOOKS = 4
"""A published radial may be on its way until the subscriber has found nothing to read so many times."""


class _Place(NamedTuple):
    """How far a stream has got: the next index and ordinal, and the last `seq`."""

    stream: int | None
    published: int
    ended: int
    seq: int | None


_NOWHERE = _Place(None, 0, 0, None)


def _steps(start: _Place, end: _Place) -> int:
    return 0 if start.seq is None or end.seq is None else end.seq - start.seq


@dataclass(slots=True)
class _Account:
    place: _Place = _NOWHERE
    heard: bool = False
    """Whether `place` is that of a radial which came."""
    reported: dict[int | None, _Place] = field(default_factory=dict)
    """The last status of the stream in `place`, and of each later one."""
    tail: int = 0
    """Radials after `place` that are counted as lost already."""
    quiet_looks: int = 0

    def distance(self, to: _Place) -> int:
        """How many radials lie between `place` and a later one."""
        here = self.place
        if to.stream == here.stream:
            return max(to.ended - here.ended, 0)
        # No daemon knows what was in flight when it stopped, but the source's numbers do.
        before, by_seq = 0, _steps(here, to)
        for stream, last in self.reported.items():
            if stream == to.stream:
                break
            before += max(last.ended - here.ended, 0) if stream == here.stream else last.ended
            if stream != here.stream:
                by_seq = max(by_seq, before + _steps(last, to))
        return max(before + to.ended, by_seq)


class Ledger:
    def __init__(self, radar: str | None) -> None:
        self.lost = 0
        self.lost_by_radar: Counter[str] = Counter()
        self._only = radar
        self._accounts: dict[str, _Account] = {}
        self._owing: set[str] = set()
        self._has_status = False

    def take_next(self, header: dict[str, Any]) -> bool:
        """Enter a radial if it is just the one that was due, as nearly all are. If not, it must `arrive`."""
        account = self._accounts.get(header["radar"])
        if account is None or account.tail or not account.heard:
            return False
        stream, published, ended, _ = account.place
        if header.get("ordinal") != ended or header["stream"] != stream:
            return False
        account.place = tuple.__new__(_Place, (stream, published + 1, ended + 1, header["seq"]))
        account.quiet_looks = 0
        return True

    def follows(self, header: dict[str, Any]) -> bool:
        """Whether a radial is of a stream that has been heard. If not, `report` what has come first."""
        account = self._accounts.get(header["radar"])
        return account is not None and account.heard and account.place.stream == header["stream"]

    def arrive(self, header: dict[str, Any]) -> tuple[int, int]:
        """Enter a radial, and return how many were missed and how many lost since its radar's last."""
        radar, stream, index, seq = header["radar"], header["stream"], header["index"], header.get("seq")
        account = self._accounts.get(radar) or self._open(radar)
        here, same = account.place, account.place.stream == stream
        now = _Place(stream, index + 1, header.get("ordinal", index) + 1, seq)
        missed = 0 if not account.heard else index - here.published if same else index
        if account.heard:
            lost = now.ended - here.ended - 1 if same else account.distance(now) - 1
            if "ordinal" not in header and seq is not None and here.seq is not None:  # An earlier release.
                lost = max(lost, seq - here.seq - 1)
        elif same:  # What was published before the subscription was heard is not owed.
            lost = max((now.ended - now.published) - (here.ended - here.published), 0)
        else:
            lost = account.distance(now) - 1 if self._has_status else 0
        if not same:
            streams = list(account.reported)
            for earlier in streams[: streams.index(stream)] if stream in streams else streams:
                del account.reported[earlier]
        if lost != account.tail:
            self._count(radar, lost - account.tail)
        account.place, account.heard, account.tail, account.quiet_looks = now, True, 0, 0
        return missed, lost

    def withdraw(self, radar: str, count: int) -> None:
        """Take back radials that a jump in `seq` seemed to pass over, as far as they were counted here."""
        if count := min(count, self.lost_by_radar[radar]):
            self._count(radar, -count)

    def report(self, status: dict[str, Any]) -> None:
        """Enter a status. The first one says where each radar stood when the subscriber came."""
        for radar, entry in status["radars"].items():
            if self._only not in (None, radar):
                continue
            place = _Place(entry["stream"], entry["published"], entry["ended"], entry["seq"])
            account = self._accounts.get(radar) or self._open(radar)
            if not self._has_status and not account.heard:
                account.place = place
            account.reported[place.stream] = place
            self._owing.add(radar)
        self._has_status = True

    def look(self, idle: bool, final: bool = False) -> None:
        """Count what the status says is gone. `idle` is whether there is no radial to read just now."""
        for radar in list(self._owing):
            account = self._accounts[radar]
            last = next(reversed(account.reported.values()), account.place)
            owed = account.distance(last)
            if owed > account.tail:
                account.quiet_looks += idle
                has_all = last[:2] == account.place[:2]
                if not (has_all or final or account.quiet_looks >= _QUIET_LOOKS):
                    continue
                self._count(radar, owed - account.tail)
                account.tail = owed
            account.quiet_looks = 0
            self._owing.remove(radar)

    @property
    def waits(self) -> bool:
        """Whether a status tells of radials that have neither come nor been counted."""
        return bool(self._owing)

    def _count(self, radar: str, count: int) -> None:
        self.lost += count
        self.lost_by_radar[radar] += count

    def _open(self, radar: str) -> _Account:
        if len(self._accounts) >= _REMEMBERED_RADARS:
            oldest = next(iter(self._accounts))
            del self._accounts[oldest], self.lost_by_radar[oldest]
            self._owing.discard(oldest)
        account = self._accounts[radar] = _Account()
        return account
