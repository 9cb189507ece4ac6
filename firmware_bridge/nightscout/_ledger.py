"""Which records of one collection have been taken, in bounded space. Times are the site's."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ._pages import Key

_LATE_MS = 12 * 3600 * 1000
_MOST_RECENT = 2000
_MOST_FUTURE = 1000
_MOST_SPANS = 8


@dataclass(eq=False)
class Span:
    """A stretch of history still to fetch, ends included."""

    from_ms: int
    until_ms: int

    def holds(self, time_ms: int) -> bool:
        return self.from_ms <= time_ms <= self.until_ms


@dataclass
class Ledger:
    """All up to `settled_ms` is done with, but for the `owed` spans. The rest is in `taken`."""

    newest_ms: int = 0
    settled_ms: int = 0
    taken: set[Key] = field(default_factory=set)
    owed: list[Span] = field(default_factory=list)

    def take_newest(self, keys: Collection[Key], times_ms: list[int], real: Span) -> list[Key]:
        """The new keys of the site's newest page. After `real` lies the future."""
        future = sorted(key for key in keys if key.time_ms > real.until_ms)[-_MOST_FUTURE:]
        past_ms = [time_ms for time_ms in times_ms if time_ms <= real.until_ms]
        if past_ms and max(past_ms) <= self.settled_ms and self.newest_ms > real.until_ms:
            # Time has gone back so far that every new record would pass for a settled one.
            self.newest_ms, self.settled_ms, self.owed = 0, 0, []
        present = [key for key in keys if real.holds(key.time_ms)]
        new = self._take(key for key in present + future if key.time_ms > self.settled_ms)
        if past_ms:
            if min(past_ms) > (from_ms := max(self.newest_ms, real.from_ms)):
                self.owed = [*self.owed, Span(from_ms, min(past_ms))][-_MOST_SPANS:]
            self.newest_ms = max(self.newest_ms, *past_ms)
        self.owed = [span for span in self.owed if span.until_ms >= real.from_ms]
        self._settle(real.until_ms, future)
        return new

    def take_owed(self, keys: Iterable[Key], span: Span, rest_until_ms: int | None) -> list[Key]:
        """The new keys of a page of `span`, which then ends earlier, or with None is paid."""
        new = self._take(key for key in keys if span.holds(key.time_ms))
        if rest_until_ms is None:
            self.owed.remove(span)
        else:
            span.until_ms = rest_until_ms
        self.taken = set(filter(self._may_come_again, self.taken))
        return new

    def look_again(self, until_ms: int) -> None:
        """Owe the recent past once more, for what was uploaded late."""
        if not self.owed and 0 < self.settled_ms < until_ms:
            self.owed.append(Span(self.settled_ms + 1, until_ms))

    def forget_future(self) -> None:
        self.taken = {key for key in self.taken if key.time_ms <= self.newest_ms}

    def _take(self, keys: Iterable[Key]) -> list[Key]:
        # An older cursor knows its readings by their time alone.
        new = [key for key in keys if self.taken.isdisjoint((key, Key(key.time_ms)))]
        self.taken.update(new)
        return new

    def _settle(self, present_ms: int, future_on_site: list[Key]) -> None:
        future = {key for key in self.taken if key.time_ms > present_ms}
        past = sorted(self.taken - future)
        crowded_out_ms = past[-_MOST_RECENT].time_ms - 1 if len(past) > _MOST_RECENT else 0
        self.settled_ms = max(self.settled_ms, self.newest_ms - _LATE_MS, crowded_out_ms)
        self.taken = future if len(future) <= _MOST_FUTURE else set(future_on_site)
        self.taken.update(filter(self._may_come_again, past[-2 * _MOST_RECENT :]))

    def _may_come_again(self, key: Key) -> bool:
        return key.time_ms > self.settled_ms or any(span.holds(key.time_ms) for span in self.owed)
