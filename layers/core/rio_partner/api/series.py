"""Serves a time series. Its lines pass from the bucket to the page unparsed."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from rio_partner.api.cursors import NOT_OURS, Cursors
from rio_partner.api.pages import MAX_PAGE_BYTES, fill_page, join_page, weight
from rio_partner.api.refusals import Refusal, time_parameter
from rio_partner.clock import DAY, day_of, format_time, seconds_of
from rio_partner.models.views import DayState
from rio_partner.records.state import Head
from rio_partner.series import batches
from rio_partner.series.batches import END_OF_TIME, Category, Day, day_name
from rio_partner.series.state import SeriesState
from rio_partner.series.store import SeriesStore

# Each is a request to S3, and a call has 29 seconds. A page that needs more ends early.
_MAX_BATCHES_READ = 40
_LONGEST_ESCAPE = 12  # The most bytes that one character can weigh.

Row = tuple[str, str | None]  # The position after it, and its JSON, if there is any to show.


@dataclass
class SeriesReader:
    """Answers one request about one customer's time series. Pages and entries are JSON text."""

    store: SeriesStore
    cursors: Callable[[str], Cursors]  # For each kind of page.
    now: float
    oldest: str  # Nothing earlier is served.
    available: float | None  # None once no more is expected.
    late: float
    _batches_read: int = 0

    def records(self, parent: str | None, cursor: str | None, limit: int, *, skipped: bool) -> str:
        """Return a page of the entries or of the skipped ones, whatever their time."""
        category: Category = "skipped" if skipped else "entries"
        return self.entries(category, parent, None, None, cursor, limit)

    def record(self, record_id: str) -> str | None:
        """Return the entry with this id, if there is one. An id begins with the name of its day."""
        name = record_id[: batches.DAY_NAME_LENGTH]
        if not name.isascii():
            return None
        for day in self.store.days("entries", [name]):
            for line in self._in_order(day, self.oldest):
                if batches.id_of(line).decode() == record_id:
                    return _item(line)
        return None

    def changes(self, cursor: str | None, limit: int) -> str:
        """Return a page of the entries that arrived after a cursor. Even the last page has a cursor."""
        cursors = self.cursors("changes")
        head = self.store.records.head()
        position, kept_from = cursors.open_with_period(cursor)
        if kept_from > self.oldest:
            raise Refusal(
                410, "A shorter `keep` was undone, so entries are back. Drop your copy and start over."
            )
        position = position or "0"
        if not position.isdecimal() or int(position) > head.counts.seq:
            raise Refusal(400, NOT_OURS)
        rows = self._arrived(int(position), head)
        items, last, has_more = fill_page(rows, limit, must_stop=self._has_read_enough)
        return join_page(items, cursors.issue(last or position), has_more)

    def entries(
        self,
        category: Category,
        parent: str | None,
        start: str | None,
        end: str | None,
        cursor: str | None,
        limit: int,
    ) -> str:
        """Return a page of a period's entries, by day, then by parent, then by time."""
        cursors, position, first, last = self._open(f"{category} {parent!a}", cursor, start, end)
        after_day, _, after_entry = position.partition(" ")

        def rows() -> Iterator[Row]:
            for day in self._days(category, parent, first, last, after_day):
                begin = max(first, after_entry) if day.name == after_day else first
                for line in self._in_order(day, begin, last):
                    yield f"{day.name} {batches.place_after(line)}", _item(line)
                yield f"{day.name}~ ", None  # It sorts between this day and the next.

        return self._page(rows(), cursors, limit)

    def batches(
        self, parent: str | None, start: str | None, end: str | None, cursor: str | None, limit: int
    ) -> str:
        """Return a page of a period's days, with links to their batches."""
        cursors, after, first, last = self._open(f"batches {parent!a}", cursor, start, end)

        def rows() -> Iterator[Row]:
            for day in self._days("entries", parent, first, last, after):
                view = {"parent": day.parent, "day": day.date, "batches": self._links(day)}
                yield f"{day.name}~", json.dumps(view)

        return self._page(rows(), cursors, limit)

    def coverage(
        self, parents: list[str], start: str | None, end: str | None, cursor: str | None, limit: int
    ) -> str:
        """Return a page of each parent's days, with their states and counts. No `parents` means all."""
        named = ",".join(ascii(parent) for parent in sorted(parents)) or None
        cursors, after, first, last = self._open(f"coverage {named}", cursor, start, end)

        def days_in_period() -> Iterator[tuple[str, str, str, DayState]]:
            for parent_position, parent, days, states in self._covered(parents, after):
                for date, state in zip(map(_date, days), states, strict=True):
                    position = parent_position + date
                    if position > after and first[:10] <= date and f"{date}T00:00:00.000Z" < last:
                        yield position, parent, date, state

        def rows() -> Iterator[Row]:
            wanted = list(islice(days_in_period(), limit + 1))
            names = [day_name(date, parent) for _, parent, date, _ in wanted]
            stored = {day.name: day for day in self.store.days("entries", names)}
            skipped = {day.name: day.entries for day in self.store.days("skipped", names)}
            for name, (position, parent, date, state) in zip(names, wanted, strict=True):
                entries = self._count(stored[name]) if name in stored else 0
                view = {"parent": parent or None, "day": date, "entries": entries, "state": state}
                yield position, json.dumps(view | {"skipped": skipped.get(name, 0)})

        return self._page(rows(), cursors, limit)

    def coverage_by_parent(self, cursor: str | None, limit: int) -> str:
        """Return a page of parents, with how many of their days are in each state.

        It counts no entries, and so reads one document for a fleet of any size.
        """
        cursors = self.cursors("coverage by parent")
        after = cursors.open(cursor) or ""

        def rows() -> Iterator[Row]:
            for position, parent, days, states in self._covered([], after):
                if days and position > after:
                    period = {"first_day": _date(days[0]), "last_day": _date(days[-1])}
                    yield position, json.dumps({"parent": parent or None, **period, "days": Counter(states)})

        return self._page(rows(), cursors, limit)

    def _arrived(self, after: int, head: Head) -> Iterator[Row]:
        """Yield the entries after number `after`, in the order in which they were stored."""
        oldest = self._oldest_stored(head)
        for last_of_write, arrivals in self.store.arrivals(after, head.counts.seq):
            seq = last_of_write - sum(stop - start for _, _, start, stop in arrivals)
            for name, number, start, stop in arrivals:
                already_served = max(0, after - seq)
                seq += stop - start  # The number of this arrival's last entry.
                if seq > after and name >= oldest[:10]:
                    self._batches_read += 1
                    lines, _ = self.store.read(self.store.batch_key("entries", name, number), stop)
                    for index in range(start + already_served, stop):
                        if batches.time_of(lines[index]) >= oldest:
                            yield str(seq - stop + index + 1), _item(lines[index], '"deleted":false,')
                yield str(max(seq, after)), None

    def _covered(
        self, parents: list[str], after: str
    ) -> Iterator[tuple[str, str, range, Iterator[DayState]]]:
        """Yield each parent's position, id, days and their states, from the parent that `after` is in."""
        coverages = self.store.parents()
        oldest = seconds_of(self._oldest_stored(self.store.records.head()))
        wanted = parents or coverages
        by_position = {day_name("", parent): parent for parent in wanted if parent in coverages}
        for position, parent in sorted(by_position.items()):
            if position < after[: len(position)]:
                continue
            coverage = coverages[parent]
            last = self.now if self.available and not coverage.left else coverage.read_to
            days = range(day_of(max(coverage.since, oldest)), int(last) + 1, DAY)
            yield position, parent, days, coverage.states(days, self.now, self.available, self.late)

    def _links(self, day: Day) -> list[dict[str, object]]:
        if self._is_expiring(day):
            return []
        links = []
        for number, batch in enumerate(day.batches):
            url = self.store.bucket.url(self.store.batch_key(day.category, day.name, number))
            links.append({"url": url, "entries": batch.entries, "first": batch.first, "last": batch.last})
        return links

    def _oldest_stored(self, head: Head) -> str:
        """Return the earliest time that is both served and still there. `keep` may have been shorter."""
        return max(self.oldest, SeriesState.of(head).expired_before)

    def _is_expiring(self, day: Day) -> bool:
        return any(batch.first < self.oldest for batch in day.batches)

    def _count(self, day: Day) -> int:
        if self._is_expiring(day):
            return sum(1 for _ in self._in_order(day, self.oldest))
        return day.entries

    def _in_order(self, day: Day, start: str, end: str = END_OF_TIME) -> Iterator[bytes]:
        def load(number: int) -> list[bytes]:
            self._batches_read += 1
            return self.store.lines(day, number)

        return batches.in_order(day.batches, load, start, end)

    def _days(
        self, category: Category, parent: str | None, first: str, last: str, after: str
    ) -> Iterable[Day]:
        """Return the days, from the name `after` on, whose batches reach into a period."""
        start = max(first[:10], after)
        end = min(last, format_time(self.now + 2 * DAY))
        if first >= end:
            return ()
        if parent is None:
            found: Iterable[Day] = self.store.all_days(category, start, f"{end[:10]}~")
        else:  # Read by their keys, so that neither the fleet nor its history slows that down.
            moments = range(seconds_of(start[:10]), seconds_of(end) + 1, DAY)
            names = (day_name(_date(moment), parent) for moment in moments)
            found = self.store.days(category, [name for name in names if name >= after])
        return (day for day in found if any(each.first < last and each.last >= first for each in day.batches))

    def _open(
        self, kind: str, cursor: str | None, start: str | None, end: str | None
    ) -> tuple[Cursors, str, str, str]:
        """Return the list's cursors, the position to go on from, and the bounds of the period.

        A bound that the request leaves out is that of its cursor.
        """
        cursors = self.cursors(kind)
        position, period = cursors.open_with_period(cursor)
        first_before, _, last_before = period.partition("/")
        first = time_parameter("from", start) or first_before
        last = time_parameter("to", end) or last_before or END_OF_TIME
        if first > last:
            raise Refusal(400, "`from` is after `to`. Swap them.")
        return replace(cursors, period=f"{first}/{last}"), position or "", max(first, self.oldest), last

    def _page(self, rows: Iterable[Row], cursors: Cursors, limit: int) -> str:
        items, last, has_more = fill_page(rows, limit, must_stop=self._has_read_enough)
        next_cursor = cursors.issue(last) if has_more and last else None
        return join_page(items, next_cursor, has_more)

    def _has_read_enough(self) -> bool:
        return self._batches_read >= _MAX_BATCHES_READ


def _item(line: bytes, members: str = "") -> str:
    """Return a line's JSON with `members` in front, and without its data if no page can hold that."""
    item = f"{{{members}{line[1:].decode()}"
    # The length comes first, which spares nearly every entry being weighed twice.
    if len(item) > MAX_PAGE_BYTES // _LONGEST_ESCAPE and weight(item) > MAX_PAGE_BYTES:
        before_data, _ = batches.cut(line)
        return f'{{{members}"too_large":true,{before_data[1:].decode()}null}}'
    return item


def _date(moment: float) -> str:
    return format_time(moment)[:10]
