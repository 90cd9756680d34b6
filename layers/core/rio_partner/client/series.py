"""Reads a time series straight from the bucket, several days side by side."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Generic, TypeVar

from rio_partner.client.api import Query
from rio_partner.client.errors import DownloadFailed, bad_request
from rio_partner.client.parallel import chained
from rio_partner.client.records import Record
from rio_partner.models.views import DayView
from rio_partner.series import batches
from rio_partner.series.batches import END_OF_TIME, Batch

Moment = datetime | date | str | None
RecordT = TypeVar("RecordT", bound=Record)


@dataclass(frozen=True)
class BatchReader(Generic[RecordT]):
    """Reads one stream's batches, through the API's routes `batches` and `series` and their links."""

    days: Callable[[Query], Iterator[DayView]]
    entries: Callable[[Query], Iterator[Record]]
    download: Callable[[str], Iterable[bytes]]
    make: Callable[..., RecordT]  # It takes the arguments of `Record`.

    def read(self, parent: str | None, start: Moment, end: Moment, parallel: int) -> Iterator[RecordT]:
        """Yield the entries from `start` up to `end`, by day, parent and time."""
        first, last = checked_time(start), checked_time(end)
        days = self.days({"parent": parent, "from": first, "to": last, "limit": 100})
        return self._side_by_side(days, first or "", last or END_OF_TIME, parallel)

    def read_from(self, first_day: str, parallel: int) -> Iterator[RecordT]:
        """Yield all entries from a date on, or from the parent's day that has this name."""
        listed = self.days({"from": first_day[:10], "limit": 100})
        days = (day for day in listed if batches.day_name(str(day.day), day.parent) >= first_day)
        return self._side_by_side(days, "", END_OF_TIME, parallel)

    def find(self, parent: str | None, time: str, entry_id: str) -> str:
        """Return the text of an entry that is too large for a page, or "null" if it has gone."""
        found = (each.text for each in self.read(parent, time, None, 1) if each.id == entry_id)
        return next(found, "null")

    def _side_by_side(
        self, days: Iterable[DayView], first: str, last: str, parallel: int
    ) -> Iterator[RecordT]:
        entries_by_day = (self._day(day, first, last) for day in days)
        return chained(entries_by_day, parallel, lambda each: len(each.text))

    def _day(self, day: DayView, first: str, last: str) -> Iterator[RecordT]:
        end = min(last, str(day.day + timedelta(days=1)))
        query: Query = {"parent": day.parent, "from": max(first, str(day.day)), "to": end}

        def load(number: int) -> list[bytes]:
            try:
                return self._lines(day, number)
            except DownloadFailed:  # The link has run out while the caller was busy.
                again = next(self.days(query), None)
                if again is None:
                    return []
                if not again.batches:  # And the day has begun to expire.
                    raise
                return self._lines(again, number)

        if not day.batches:
            for each in self.entries(query):
                yield self.make(each.id, each.text, parent=each.parent, time=each.time)
        stored = [Batch(each.entries, 0, each.first, each.last) for each in day.batches]
        for line in batches.in_order(stored, load, first, last):
            time = datetime.fromisoformat(batches.time_of(line))
            yield self.make(batches.id_of(line).decode(), batches.cut(line)[1], parent=day.parent, time=time)

    def _lines(self, day: DayView, number: int) -> list[bytes]:
        batch = day.batches[number]
        try:
            lines = batches.unpack(b"".join(self.download(batch.url)))
        except (OSError, EOFError, zlib.error):
            lines = []
        if len(lines) < batch.entries:
            raise DownloadFailed("A batch of entries arrived damaged. Try again.")
        return lines[: batch.entries]


def checked_time(moment: Moment) -> str | None:
    """Return a moment in the API's format, or raise BadRequest. One without a zone is in UTC."""
    text = moment.isoformat() if isinstance(moment, date) else moment
    time = batches.as_time(text)
    if moment is not None and time is None:
        raise bad_request(f"{moment!r} is not a time. Write it as 2026-03-01 or 2026-03-01T08:00:00Z.")
    return time
