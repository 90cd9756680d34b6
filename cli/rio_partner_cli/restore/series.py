"""Adds a backup's entries to a time series. They pass through this machine, to be compared."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from rio_partner.aws.series import SeriesStore, SeriesWriter
from rio_partner.clock import DAY, seconds_of
from rio_partner.models import batches
from rio_partner.models.batches import END_OF_TIME, Added, Day
from rio_partner.models.coverage import ParentProgress
from rio_partner.models.errors import BatchLost
from rio_partner.models.progress import SeriesHead
from rio_partner.models.stream import Stream
from rio_partner.sync.cleaning import cleaned_lines
from rio_partner.sync.series.keying import common_key
from rio_partner_cli.restore.objects import Copier

_DAYS_AT_ONCE = 50


@dataclass
class SeriesCopy:
    source: SeriesStore
    writer: SeriesWriter
    copier: Copier
    oldest: str  # What has expired does not come back.
    stream: Stream | None  # If it drops anything, which does not come back either.
    lost: int = 0
    mended: bool = False
    _is_whole: dict[tuple[str, str], bool] = field(
        default_factory=dict
    )  # Each parent's date that has entries.

    def additions(self) -> Iterator[list[Added]]:
        """Each is in the bucket, unless this is a dry run. Commit it before asking for the next."""
        expired = self.writer.head.series.expired_before if self.writer.head.series else ""
        for shelf in batches.SHELVES:
            days = self.source.all_days(shelf, max(self.oldest[:10], expired), END_OF_TIME)
            while some := list(islice(days, _DAYS_AT_ONCE)):
                for number in range(max(len(day.batches) for day in some)):
                    yield self._add_batches([day for day in some if number < len(day.batches)], number)

    def commit(self, added: list[Added]) -> None:
        self.writer.commit(added, series=self._head())

    def bring_coverage(self) -> None:
        before, head = self.writer.store.parents(), self._head()
        told = max(head.gaps, default=0)
        ours = {key: each.model_copy(deep=True) for key, each in before.items()}
        source_head = self.source.records.head().series or SeriesHead()
        kept_from = seconds_of(max(self.oldest, source_head.expired_before))
        for key, theirs in self.source.parents().items():
            theirs.since = max(theirs.since, min(kept_from, theirs.read_to))
            if key not in ours:
                ours[key] = theirs.model_copy(update={"turn": 0})
            elif lost := ours[key].take_over(theirs):
                head.note_gap(lost, told)
        for (key, date), is_whole in self._is_whole.items():
            if key in ours:
                _note_day(ours[key], date, is_whole=is_whole)
        if ours != before:
            self.writer.commit([], ours, series=head)

    def _head(self) -> SeriesHead:
        return (self.writer.head.series or SeriesHead()).model_copy(deep=True)

    def _add_batches(self, days: list[Day], number: int) -> list[Added]:
        ours = {day.name: day for day in self.writer.store.days(days[0].shelf, [day.name for day in days])}
        copies = self.copier.side_by_side(lambda day: self._add(day, number, ours.get(day.name)), days)
        for day, (_, lost) in zip(days, copies, strict=True):
            self.lost += lost
            if day.shelf == "entries":
                place = (day.parent or "", day.date)
                is_held = not lost or self._holds(ours.get(day.name), day.entries)
                self._is_whole[place] = self._is_whole.get(place, True) and is_held
        return [added for added, _ in copies if added]

    def _holds(self, ours: Day | None, entries: int) -> bool:
        """Whether the stack has that many entries of a day without the backup's help."""
        if ours is None or ours.entries < entries:
            return False
        try:
            for number in range(len(ours.batches)):
                self.writer.store.lines(ours, number)
        except BatchLost:
            return False
        return True

    def _add(self, theirs: Day, number: int, ours: Day | None) -> tuple[Added | None, int]:
        """Also returns how many of its lines the bucket lacks."""
        batch = theirs.batches[number]
        versions = self.copier.contents(self.source.batch_key(theirs.shelf, theirs.name, number))
        lines = [line for body in versions for line in batches.unpack(body)[: batch.entries]]
        if self.stream:
            lines = cleaned_lines(self.stream, lines)
        fresh = {batches.id_of(line): line for line in lines if batches.time_of(line) >= self.oldest}
        day, store = ours or theirs._replace(batches=()), self.writer.store
        try:
            if day.batches[number : number + 1] == (batch,) and len(lines) >= batch.entries:
                self._mend(day, number, lines[: batch.entries])
            dry_run = self.copier.dry_run
            added = store.add(day, fresh, batch.keyed_by, common_key, dry_run=dry_run) if fresh else None
        except BatchLost:
            return None, batch.entries
        return added, max(0, batch.entries - len(lines))

    def _mend(self, day: Day, number: int, lines: list[bytes]) -> None:
        """The stack's table may count on this very batch, and its bucket lack it."""
        store = self.writer.store
        key = store.batch_key(day.shelf, day.name, number)
        if not self.copier.dry_run and not store.bucket.read(key):
            store.put(key, lines)
            self.mended = True


def _note_day(progress: ParentProgress, date: str, *, is_whole: bool) -> None:
    """Show a day as lost if the backup lacked entries of it, until a sync or a restore brings them."""
    start = seconds_of(date)
    if is_whole:
        progress.fill_hole("unrestored", (start, start + DAY))
    else:
        progress.note_hole("unrestored", (start, min(start + DAY, progress.read_to)))
