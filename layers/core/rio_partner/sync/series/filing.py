"""Sorts a reply's entries into their days, and adds those that are new to the bucket."""

import threading
from collections import defaultdict

from rio_partner.aws.series import SeriesStore
from rio_partner.clock import DAY, format_time
from rio_partner.models import batches
from rio_partner.models.batches import Added, Day, day_name
from rio_partner.models.coverage import Period
from rio_partner.models.json_path import covers
from rio_partner.models.record import Entry
from rio_partner.models.stream import Series, Stream
from rio_partner.rio.page import EntryReader
from rio_partner.sync.series import keying

_LONG_AGO = 2 * 365 * DAY  # Beyond any `keep`. Such a time comes from a clock that is wrong.
_FAR_AHEAD = DAY


class Filing:
    def __init__(self, store: SeriesStore, stream: Stream, series: Series, expired_before: str) -> None:
        self._store = store
        self._series = series
        self._reader = EntryReader(stream)
        self._expired_before = batches.as_time(expired_before) or ""
        self._dates: set[str] = set()
        self._days: dict[str, Day] = {}
        self._turn = threading.Lock()
        self._keyed_by = {"entries": keying.of(stream), "skipped": keying.of(stream, by_content=True)}
        timed_content = not stream.key_paths and not any(covers(path, series.time) for path in stream.ignore)
        self._timed_ids = timed_content or series.time in stream.key_paths

    def file(self, parent: str | None, entries: list[Entry], period: Period, now: float) -> list[Added]:
        oldest = max(format_time(now - self._series.keep), self._expired_before)
        long_ago, latest = format_time(now - _LONG_AGO), format_time(now + _FAR_AHEAD)
        dates: dict[str, list[Entry]] = defaultdict(list)
        skipped = []
        for entry in entries:
            if (time := entry.time) and entry.id and oldest <= time <= latest:
                dates[time[:10]].append(entry)
            elif not (time and long_ago <= time < oldest):
                skipped.append(entry.text)
        added = [self._add(self._day(date, parent), some) for date, some in dates.items()]
        self._days.update({each.day.name: each.day for each in added if each})
        if skipped:
            added.append(self._skip(parent, skipped, max(format_time(period[0]), oldest), now))
        return [each for each in added if each]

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
        ages = range(0, round(self._series.keep) + DAY, DAY)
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
        return self._reader.read_again(text).digest.hex()

    def _add(self, day: Day, entries: list[Entry]) -> Added | None:
        fresh, keyed_by = batches.as_lines(day, entries), self._keyed_by[day.shelf]
        return self._store.add(day, fresh, keyed_by, keying.common_key, timed_ids=self._timed_ids)
