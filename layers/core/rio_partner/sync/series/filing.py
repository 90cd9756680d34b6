"""Sorts a reply's entries into their days, and adds those that are new to the bucket."""

import threading
from collections import defaultdict
from functools import partial
from typing import NamedTuple

from rio_partner.aws.series import SeriesStore
from rio_partner.clock import DAY, format_time
from rio_partner.models import batches
from rio_partner.models.batches import Added, Day, day_name
from rio_partner.models.progress import SeriesHead
from rio_partner.models.record import Entry
from rio_partner.models.stream import Series, Stream
from rio_partner.sync.series import keying

# No entry is further than this from the time for which RIO has any, unless its clock is wrong.
_LEEWAY = DAY


class Filed(NamedTuple):
    added: list[Added]
    skipped: bool  # Some entries had no usable key or time, whether they were known already or not.


class Filing:
    def __init__(self, store: SeriesStore, stream: Stream, series: Series, head: SeriesHead) -> None:
        self._store = store
        self._series = series
        self._expired_before = batches.as_time(head.expired_before) or ""
        self._dates: set[str] = set()
        self._days: dict[str, Day] = {}
        self._turn = threading.Lock()
        self._keyed_by = {"entries": keying.of(stream), "skipped": keying.of(stream, by_content=True)}
        self._common_key = partial(keying.common_key, head.ever_dropped)
        self._by_content = keying.reader_for([], [*stream.ignore, *head.ever_dropped])

    def file(self, parent: str | None, entries: list[Entry], asked_from: int, now: float) -> Filed:
        """Entries that must be skipped are kept under the time `asked_from`."""
        oldest = max(format_time(now - self._series.keep), self._expired_before)
        earliest, latest = format_time(now - self._series.available - _LEEWAY), format_time(now + _LEEWAY)
        dates: dict[str, list[Entry]] = defaultdict(list)
        skipped = []
        for entry in entries:
            if (time := entry.time) and entry.id and oldest <= time <= latest:
                dates[time[:10]].append(entry)
            elif not (time and earliest <= time < oldest):  # Which has merely expired.
                skipped.append(entry.text)
        added = [self._add(self._day(date, parent), some) for date, some in dates.items()]
        self._days.update({each.day.name: each.day for each in added if each})
        if skipped:
            added.append(self._skip(parent, skipped, max(format_time(asked_from), oldest), now))
        return Filed([each for each in added if each], bool(skipped))

    def _day(self, date: str, parent: str | None) -> Day:
        """One query for each date serves all parents, since nobody else writes meanwhile."""
        with self._turn:
            if date not in self._dates:
                stored = self._store.all_days("entries", date, f"{date}~", page=5000)
                self._days.update({day.name: day for day in stored})
                self._dates.add(date)
        name = day_name(date, parent)
        return self._days.get(name) or Day("entries", name, parent=parent)

    def _skip(self, parent: str | None, texts: list[bytes], time: str, now: float) -> Added | None:
        """They expire with the period that brought them. RIO may send them with every period."""
        ages = range(0, round(self._series.reach) + DAY + 1, DAY)
        stored = self._store.days("skipped", [day_name(format_time(now - age)[:10], parent) for age in ages])
        known = {
            self._digest(batches.cut(line)[1])
            for day in stored
            for n in range(len(day.batches))
            for line in self._store.lines(day, n)
        }
        digests = {self._digest(text.decode()): text for text in texts}
        fresh = [Entry(key, b"", text, {}, time=time) for key, text in digests.items() if key not in known]
        name = day_name(time[:10], parent)
        day = next((day for day in stored if day.name == name), Day("skipped", name, parent=parent))
        return self._add(day, fresh) if fresh else None

    def _digest(self, text: str) -> str:
        return self._by_content.read_again(text).digest.hex()

    def _add(self, day: Day, entries: list[Entry]) -> Added | None:
        fresh, keyed_by = batches.as_lines(day, entries), self._keyed_by[day.shelf]
        return self._store.add(day, fresh, keyed_by, self._common_key)
