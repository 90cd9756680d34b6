"""Adds a backup's entries to a time series. They pass through this machine, to be compared."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from rio_partner.clock import DAY, day_of, seconds_of
from rio_partner.integrations.model import Integration, SeriesStatus
from rio_partner.models.errors import BatchLost
from rio_partner.series import batches
from rio_partner.series.append import next_batch
from rio_partner.series.batches import END_OF_TIME, Added, Day
from rio_partner.series.coverage import CoverageByParent, ParentCoverage, Period
from rio_partner.series.retention import cleaned_lines
from rio_partner.series.state import SeriesState
from rio_partner.series.store import SeriesStore
from rio_partner.series.writer import SeriesWriter
from rio_partner_cli.restore.job import StreamCopy

_DAYS_AT_ONCE = 50


@dataclass
class SeriesCopy(StreamCopy):
    """Copies a series. An entry never changes, so nothing is overwritten."""

    oldest: str  # What has expired does not come back.

    def __post_init__(self) -> None:
        self._theirs = SeriesStore(self.source)
        self._writer = SeriesWriter(self.target, self.lease.fence)
        self._ours = self._writer.store
        self._lost = 0
        self._put_back_a_batch = False
        self._is_complete: dict[tuple[str, str], bool] = {}  # For each parent and date that has entries.

    def run(self, keep: float) -> int:
        """Copy the entries and their coverage, and return how many entries the bucket lacks."""
        self.lease.renew(lambda current: self._note_series(current, keep))
        for days, number in self._source_batches():
            additions = self._add_batches(days, number)
            self.lease.renew()
            if (additions or self._put_back_a_batch) and not self.job.dry_run:
                self._commit(additions, None, self._state())
            for added in additions:
                self.tally.records += len(added.lines)
                for _ in added.lines:
                    self.step()
        if not self.job.dry_run:
            self._bring_coverage()
        return self._lost

    def _note_series(self, current: Integration, keep: float) -> None:
        """Enter the series in the customer's item, so that the next job applies the stack's own `keep`."""
        status = current.streams[self.target.stream]
        now = self.job.target.now()
        oldest = seconds_of(max(self.oldest, self._state().expired_before))
        series = status.series or SeriesStatus(keep=keep, expired_to=day_of(oldest), stopped_at=oldest)
        kept_from = series.kept_from(now, hold=current.hold)
        series.expired_to = min(series.expired_to, day_of(oldest))
        series.stopped_at = min(series.stopped_at, oldest)
        status.series = series
        if series.kept_from(now, hold=current.hold) < kept_from:
            current.restored_at = now  # Copies have dropped entries that are served again, and start over.

    def _source_batches(self) -> Iterator[tuple[list[Day], int]]:
        """Yield some days at a time, with the number of the batch of each whose turn it is."""
        first_day = max(self.oldest[:10], self._state().expired_before)
        for category in batches.CATEGORIES:
            days = self._theirs.all_days(category, first_day, END_OF_TIME)
            while some := list(islice(days, _DAYS_AT_ONCE)):
                for number in range(max(len(day.batches) for day in some)):
                    yield [day for day in some if number < len(day.batches)], number

    def _state(self) -> SeriesState:
        return SeriesState.of(self._writer.head)

    def _commit(self, additions: list[Added], parents: CoverageByParent | None, state: SeriesState) -> None:
        head = self._writer.draft()
        state.store_in(head)
        self._writer.commit(additions, parents, head)

    def _add_batches(self, days: list[Day], number: int) -> list[Added]:
        """Put one batch of each day into the bucket. The result must be committed before the next call."""
        ours = {day.name: day for day in self._ours.days(days[0].category, [day.name for day in days])}
        copies = self.job.side_by_side(lambda day: self._add(day, number, ours.get(day.name)), days)
        for day, (_, lost) in zip(days, copies, strict=True):
            self._lost += lost
            if day.category == "entries":
                place = (day.parent or "", day.date)
                self._is_complete.setdefault(place, True)
                if lost and not self._holds(ours.get(day.name), day.entries):
                    self._is_complete[place] = False
        return [added for added, _ in copies if added]

    def _holds(self, ours: Day | None, entries: int) -> bool:
        """Tell whether the stack has that many entries of a day without the backup's help."""
        if ours is None or ours.entries < entries:
            return False
        try:
            for number in range(len(ours.batches)):
                self._ours.lines(ours, number)
        except BatchLost:
            return False
        return True

    def _add(self, theirs: Day, number: int, ours: Day | None) -> tuple[Added | None, int]:
        """Add one batch to a day. Return what was new, and how many of its entries the bucket lacks."""
        batch = theirs.batches[number]
        versions = self.job.source.contents(self._theirs.batch_key(theirs.category, theirs.name, number))
        lines = [line for body in versions for line in batches.unpack(body)[: batch.entries]]
        if self.dropping:
            lines = cleaned_lines(self.dropping, lines)
        lost = max(0, batch.entries - len(lines))
        day = ours or theirs._replace(batches=())
        if not lost and number < len(day.batches) and day.batches[number] == batch:
            self._put_back(day, number, lines[: batch.entries])
        fresh = {batches.id_of(line): line for line in lines if batches.time_of(line) >= self.oldest}
        if not fresh:
            return None, lost
        try:
            new = next_batch(self._ours, day, fresh, batch.keyed_by)
        except BatchLost:
            return None, batch.entries
        if new is None:
            return None, lost
        if not self.job.dry_run:
            self._ours.put(new.key, new.lines, new.replaced_version)
        return new.added, lost

    def _put_back(self, day: Day, number: int, lines: list[bytes]) -> None:
        """Write a batch that the stack's table counts on, if the stack's bucket lacks it."""
        key = self._ours.batch_key(day.category, day.name, number)
        if not self.job.dry_run and not self._ours.bucket.read(key):
            self._ours.put(key, lines)
            self._put_back_a_batch = True

    def _bring_coverage(self) -> None:
        """Merge what each side has read of each parent. A day that the backup lacks shows as lost."""
        before = self._ours.parents()
        ours = {key: each.model_copy(deep=True) for key, each in before.items()}
        state = self._state()
        published = max(state.gaps, default=0)
        expired_before = SeriesState.of(self._theirs.records.head()).expired_before
        kept_from = seconds_of(max(self.oldest, expired_before))
        for key, theirs in self._theirs.parents().items():
            theirs.since = max(theirs.since, min(kept_from, theirs.read_to))
            if key not in ours:
                theirs.sync_number = 0
                ours[key] = theirs
            elif lost := _extend_back(ours[key], theirs):
                state.note_gap(lost, published)
        for (key, date), is_complete in self._is_complete.items():
            if key not in ours:
                continue
            start = seconds_of(date)
            if is_complete:
                ours[key].clear_incomplete("unrestored", (start, start + DAY))
            else:
                ours[key].mark_incomplete("unrestored", (start, min(start + DAY, ours[key].read_to)))
        if ours != before:
            self._commit([], ours, state)


def _extend_back(ours: ParentCoverage, backup: ParentCoverage) -> Period | None:
    """Extend a parent's history back to where the backup's begins, and return what neither of them has."""
    if backup.since >= ours.since:
        return None
    between = backup.missed_before(ours.since, now=math.inf)  # No first sync's grace applies.
    for cause, (start, end) in [*backup.all_incomplete(), *between.items()]:
        ours.mark_incomplete(cause, (start, min(end, ours.since)))
    ours.since = backup.since
    return between.get("lost")
