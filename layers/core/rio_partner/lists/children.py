"""Syncs a stream that has a list for each parent. Each list is judged alone, and fails alone."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from rio_partner.declarations.remedies import NOT_GRANTED, cause_in
from rio_partner.lists import marks
from rio_partner.lists.mirror import CHANGES_PER_WRITE, Mirror
from rio_partner.models.errors import (
    NotGranted,
    OutOfTime,
    ParentsUnread,
    Paused,
    RioError,
    Throttled,
    TooSlow,
)
from rio_partner.records.model import Row
from rio_partner.records.store import Records
from rio_partner.records.sync import INTERRUPTIONS, Finished, Interrupted
from rio_partner.records.writer import MAX_TRANSACTION_BYTES
from rio_partner.rio.api import RioApi
from rio_partner.rio.fan_out import FanOut
from rio_partner.rio.page import Page
from rio_partner.rio.paging import advice
from rio_partner.rio.paging.completeness import ListAgain, Listing
from rio_partner.rio.paging.position import Position
from rio_partner.rio.paging.walk import fetch_page
from rio_partner.rio.parents import Lacking, Outage, for_parent
from rio_partner.rio.retry import MAX_REQUESTS_AT_ONCE

# More than may be asked for at once, so that requests go on while records are written.
_UNDER_WAY = 4 * MAX_REQUESTS_AT_ONCE


@dataclass(frozen=True)
class _Parent:
    """A parent whose list is being read."""

    sort_key: str
    id: str
    api: RioApi  # With the parent's values in its path and query.


_Requests = FanOut[_Parent, tuple[Page, Position]]


class ChildListSync:
    """The `StreamSync` of a list that has a `parent`.

    It works in up to three rounds. The first reads every parent's list, and each later one reads those that
    need another listing. What it knows of each parent is kept in `Seen`, so memory does not grow with them.
    """

    def __init__(self, api: RioApi, mirror: Mirror, parents: Records, parents_error: RioError | None) -> None:
        """`parents_error` is why the stored parents may be only some of them."""
        self._api = api
        self._mirror = mirror
        self._parents = parents
        self._parents_error = parents_error
        self._progress = mirror.progress
        self._tally = mirror.progress.parents
        self._seen = mirror.seen
        self._outage = Outage()
        self._snapshot_at_start = self._snapshot()

    def run(self) -> Finished | Interrupted:
        """Read every parent's list, read again those that need it, and then delete."""
        try:
            self._mirror.take_inventory()
            while not self._progress.complete:
                self._read_parents()
                if self._mirror.unwritten:
                    self._mirror.save()
                if self._parents_error:
                    return Interrupted(self._parents_error, made_progress=False)
                self._end_round()
            self._mirror.finish(self._mirror.rules.for_child)
        except INTERRUPTIONS as error:
            return Interrupted(error, self._made_progress)

        tally = self._tally
        if tally.read or not tally.error:
            return Finished(self._progress)
        # Not one parent was read, so it is the stream that has failed.
        if tally.failed and tally.forbidden == tally.failed:
            return Interrupted(NotGranted(NOT_GRANTED), made_progress=False)
        return Interrupted(ParentsUnread(tally.problem), made_progress=False)

    def should_start_over(self) -> bool:
        """Always start over, since no single request can show whether the saved positions are at fault."""
        return True

    def end(self, *, keep_checkpoint: bool) -> None:
        """Store what an interrupted sync has read, with or without its checkpoint."""
        if not keep_checkpoint:
            self._mirror.abandon()
        elif self._made_progress:
            self._mirror.save()

    @property
    def _made_progress(self) -> bool:
        return self._mirror.made_progress or self._snapshot() != self._snapshot_at_start

    def _snapshot(self) -> tuple[object, ...]:
        """Return the values that change as parents are begun, fail, or are searched for missing records."""
        tally = self._tally
        return self._progress.listing_number, tally.begun_to, tally.failed, tally.surveyed_to

    def _read_parents(self) -> None:
        """Read the list of each parent that is due in this round, several at a time."""
        waiting = chain(list(self._resumed()), self._not_begun())
        slow_or_throttled: list[tuple[_Parent, Exception]] = []
        with closing(_Requests(MAX_REQUESTS_AT_ONCE)) as requests:
            self._start_waiting(requests, waiting)
            for parent, reply in requests.as_they_end():
                try:
                    has_more = self._receive(parent, reply)
                    if has_more and not requests.stopped_by:
                        self._ask(requests, parent)
                except INTERRUPTIONS as error:
                    if isinstance(error, TooSlow | Throttled):
                        slow_or_throttled.append((parent, error))
                    requests.stop(error)
                    requests.cancel_waiting()
                if self._write_is_due:
                    self._mirror.save()
                self._start_waiting(requests, waiting)

        if not self._made_progress:
            # Fail the parents that took the whole job, or they would take the next one too.
            for parent, cause in slow_or_throttled:
                self._fail(parent, cause)
        if requests.stopped_by:
            raise requests.stopped_by

    def _start_waiting(self, requests: _Requests, waiting: Iterator[_Parent]) -> None:
        """Ask for a page of as many waiting parents as there is room for."""
        if requests.stopped_by:
            return
        for parent in islice(waiting, _UNDER_WAY - requests.under_way):
            self._ask(requests, parent)
        if self._api.deadline.passed:
            requests.stop(OutOfTime())

    def _resumed(self) -> Iterator[_Parent]:
        """Yield the parents that an earlier job had begun, and forget those that have gone since."""
        under_way = self._tally.under_way
        rows = self._parents.get_many(list(under_way))
        for key in list(under_way):
            if key in rows and (parent := self._open(key, rows[key])):
                yield parent
            else:
                del under_way[key]

    def _not_begun(self) -> Iterator[_Parent]:
        """Yield the other parents that are due. In the first round that is all of them."""
        number = self._progress.listing_number
        for key, row in self._parents.scan(self._tally.begun_to, 100, skipped=False):
            self._tally.begun_to = key
            is_due = number == 1 or self._seen.has(marks.parent_to_read(row.id, number))
            if is_due and not row.deleted:
                self._seen.add(marks.parent_exists(row.id))
                if parent := self._open(key, row):
                    self._tally.under_way[key] = self._mirror.first_position()
                    yield parent
            if self._api.deadline.passed:
                return

    def _open(self, key: str, row: Row) -> _Parent | None:
        """Return the parent with its requests, or skip it if it lacks a value that those need."""
        try:
            return _Parent(key, row.id, for_parent(self._api, row.id, self._parents.text(row) or b"null"))
        except Lacking as error:
            self._seen.add(marks.parent_unread(row.id))
            self._tally.skip(row.id, str(error), error.misspelling)
            return None

    def _ask(self, requests: _Requests, parent: _Parent) -> None:
        requests.start(parent, partial(fetch_page, parent.api, self._tally.under_way[parent.sort_key]))

    def _receive(self, parent: _Parent, reply: Future[tuple[Page, Position]]) -> bool:
        """Store a parent's page, and return whether its list goes on. What is raised stops all parents."""
        try:
            page, position = reply.result()
            changes = self._mirror.store(parent.api, page, position)
            if any(change.is_addition for change in changes):
                self._seen.add(marks.parent_gained(parent.id))
            before = self._tally.under_way[parent.sort_key]
            position.distinct = before.distinct + self._count_new(page, position)
            self._outage.note(None)
            self._tally.under_way[parent.sort_key] = position
            if position.ended:
                self._judge_listing(parent, position)
            return not position.ended
        except Paused:
            raise
        except RioError as error:
            self._fail(parent, error)
            self._outage.note(error)
            return False

    def _count_new(self, page: Page, position: Position) -> int:
        """Count the page's rows that this listing has not had before. Only a total has any use for that."""
        if position.total is None:
            return len(page.entries)
        listed = {marks.listed(entry.row_id, self._progress.listing_number) for entry in page.entries}
        new = [mark for mark in listed if not self._seen.has(mark)]
        self._seen.add(*new)
        return len(new)

    def _judge_listing(self, parent: _Parent, end: Position) -> None:
        """Ask the judge about one parent's listing, and note what follows for that parent."""
        seen, number = self._seen, self._progress.listing_number
        missing = seen.has(marks.parent_misses_records(parent.id))
        listing = Listing(
            end,
            number,
            misses_records=missing,
            displaced=missing and seen.has(marks.parent_gained(parent.id)),
            same_length=seen.has(marks.parent_length(parent.id, number - 1, end.rows)),
            has_repeats=end.distinct < (end.total or 0),
            afresh=self._progress.afresh,
        )
        verdict = self._mirror.judge_or_raise(parent.api, listing)
        if isinstance(verdict, ListAgain):
            self._read_again(parent.id)
        elif not verdict.confirmed:
            seen.add(marks.parent_unconfirmed(parent.id))
        seen.add(marks.parent_length(parent.id, number, end.rows))
        if number == 1:
            self._tally.read += 1
        del self._tally.under_way[parent.sort_key]

    def _fail(self, parent: _Parent, error: Exception) -> None:
        tally = self._tally
        tally.failed += 1
        if self._progress.listing_number > 1:  # Its first listing had counted it as read.
            tally.read = max(tally.read - 1, 0)
        if isinstance(error, NotGranted):
            tally.forbidden += 1
            tally.error = f"RIO answered 403.{advice.refusal(self._api.stream, 403)}"
        else:
            tally.error = str(error)
        self._seen.add(marks.parent_unread(parent.id))
        tally.leave_unread(parent.id, cause_in(tally.error))
        del tally.under_way[parent.sort_key]

    def _read_again(self, parent_id: str) -> None:
        self._seen.add(marks.parent_to_read(parent_id, self._progress.listing_number + 1))
        self._tally.read_again = True

    def _end_round(self) -> None:
        """Begin another round if any parent must be read again, or else mark the sync complete."""
        self._mirror.require_keys()
        if self._progress.listing_number == 1 and self._mirror.misses_rows:
            self._find_missing_records()
        if self._tally.read_again:
            self._progress.listing_number += 1
            self._tally.begun_to = None
            self._tally.read_again = False
        else:
            self._mirror.mark_complete(self._tally.missed, self._tally.missed_again)

    def _find_missing_records(self) -> None:
        """Count the missing records of the parents that were read. Only their parents are read again."""
        tally, seen = self._tally, self._seen
        for key, row in self._mirror.records.describe_all(after=tally.surveyed_to):
            if self._is_missing_from_its_list(key, row):
                if not row.skipped:
                    tally.missed += 1
                if seen.missed_before(key):
                    tally.missed_again += 1
                if row.parent and not seen.has(marks.parent_misses_records(row.parent)):
                    seen.add(marks.parent_misses_records(row.parent))
                    self._read_again(row.parent)
            tally.surveyed_to = key
            if self._api.deadline.passed:
                raise OutOfTime

    def _is_missing_from_its_list(self, key: str, row: Row) -> bool:
        if row.deleted or self._seen.has(key) or self._seen.has(marks.parent_unread(row.parent)):
            return False
        return not self._mirror.rules.has_lost_its_parent(row)

    @property
    def _write_is_due(self) -> bool:
        changes = self._mirror.unwritten
        size = sum(len(change.new.text or b"") for change in changes)
        return len(changes) >= CHANGES_PER_WRITE or size > MAX_TRANSACTION_BYTES or self._mirror.save_is_due
