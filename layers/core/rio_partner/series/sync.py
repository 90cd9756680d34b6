"""Syncs a time series: reads every period that is due, of whichever parent, oldest first."""

import heapq
from collections import Counter
from contextlib import closing
from functools import partial

from rio_partner.clock import format_time
from rio_partner.declarations.remedies import NOT_GRANTED, cause_in
from rio_partner.integrations.model import StreamStatus
from rio_partner.models.errors import (
    BadReply,
    NotGranted,
    OutOfTime,
    ParentsUnread,
    RioError,
    Throttled,
    TooSlow,
)
from rio_partner.records.state import SyncProgress
from rio_partner.records.store import Records
from rio_partner.records.sync import INTERRUPTIONS, Finished, Interrupted
from rio_partner.rio.api import RioApi
from rio_partner.rio.fan_out import FanOut
from rio_partner.rio.parents import Outage
from rio_partner.rio.retry import MAX_REQUESTS_AT_ONCE
from rio_partner.series.append import Appender
from rio_partner.series.coverage import ParentCoverage
from rio_partner.series.fetch import Fetcher, no_usable_entry
from rio_partner.series.period import Parent, PeriodReader, PeriodResult
from rio_partner.series.plan import Planner, usable_parents
from rio_partner.series.state import SeriesState
from rio_partner.series.writer import SeriesWriter

_THREADS = MAX_REQUESTS_AT_ONCE + 4  # More than may ask RIO at once, since some are writing to the bucket.
_UNDER_WAY = 3 * _THREADS  # Enough to keep the threads busy during a commit.
_DAYS_PER_COMMIT = 50
_COVERAGE_SECONDS = 5  # Coverage is large, so a commit includes it no more often than this.
_NO_SERVICE = {402, 403, 404, 410}  # With these statuses, RIO says that it does not serve a parent.
_SUSPECT_STREAM = 10  # A stream with this many skipped entries, and no other, has a wrong declaration.

_Reads = FanOut[Parent, PeriodResult]


class SeriesSync:
    """The `StreamSync` of a time series.

    Threads read one period each and put its entries into the bucket. This class commits what they bring,
    and only then lets that parent go on to its next period.
    """

    def __init__(
        self,
        api: RioApi,
        writer: SeriesWriter,
        status: StreamStatus,
        interval: float,
        parents: Records | None,
        parents_error: RioError | None,
    ) -> None:
        """`parents_error` is why the stored parents may be only some of them."""
        assert api.stream.series
        self._api = api
        series = api.stream.series
        self._now = api.deadline.clock.now
        self._writer = writer
        self._status = status
        self._parents = parents
        self._parents_error = parents_error

        self._state = SeriesState.of(writer.head)
        self._coverage = writer.store.parents()  # How far each parent has been read, by its id.
        self._planner = Planner(series, status, interval, self._state, self._coverage)
        self._progress = self._planner.resume_or_begin(writer.head, api.stream, self._now())
        stopped_at = status.series.stopped_at if status.series else 0
        expired_before = max(self._state.expired_before, format_time(stopped_at))
        self._reader = PeriodReader(
            series,
            Fetcher(series, self._state.learned, self._now),
            Appender(writer.store, api.stream, series, expired_before),
            until=int(self._progress.started_at),
            has_entries=writer.head.counts.records > 0,
        )

        self._present: set[str] = set()  # The ids of the usable parents.
        self._waiting: list[tuple[int, str, Parent]] = []  # A heap, by the start of the next period.
        self._uncommitted: list[PeriodResult] = []
        self._made_progress = False  # Some period has had a result in this job, if only a failure.
        self._began_at = self._now()
        self._coverage_stored_at = 0.0

    def run(self) -> Finished | Interrupted:
        """Plan each parent's periods, read them, and judge whether the stream as a whole has failed."""
        try:
            due = self._plan()
            # Parents that failed last time come last, since too many failures in a row end the job.
            sound = [parent for parent in due if not self._coverage[parent.id].failing]
            failing = [parent for parent in due if self._coverage[parent.id].failing]
            self._read(sound)
            self._read(failing)
        except INTERRUPTIONS as error:
            return Interrupted(error, self._made_progress)

        self._count_parents()
        if failure := self._failure_of_the_stream():
            return Interrupted(failure, made_progress=False)
        self._commit(checkpoint=None, with_coverage=True)
        return Finished(self._progress)

    def should_start_over(self) -> bool:
        """Never start over, since the checkpoint holds no position that RIO could choke on."""
        return False

    def end(self, *, keep_checkpoint: bool) -> None:
        """Commit what an interrupted sync has read. Each parent keeps its place, even with no checkpoint."""
        if not keep_checkpoint:
            self._commit(checkpoint=None, with_coverage=True)
        elif self._made_progress:
            self._commit(self._progress, with_coverage=True)

    def _plan(self) -> list[Parent]:
        parents = list(usable_parents(self._api, self._parents, self._progress.parents))
        self._present = {parent.id for parent in parents}
        if not self._parents_error:
            self._planner.note_who_left(self._present)
        return self._planner.plan(parents, int(self._progress.started_at))

    def _read(self, parents: list[Parent]) -> None:
        """Read these parents' periods until none is due, several at a time."""
        for parent in parents:
            self._queue(parent)
        outage = Outage()
        slow_or_throttled: list[PeriodResult] = []
        with closing(_Reads(_THREADS)) as reads:
            self._start_waiting(reads)
            for _, read in reads.as_they_end():
                try:
                    result = read.result()
                    if isinstance(result.error, TooSlow | Throttled):
                        slow_or_throttled.append(result)
                        raise result.error
                    self._receive(result, outage)
                except INTERRUPTIONS as error:
                    reads.stop(error)
                    reads.cancel_waiting()
                if self._commit_is_due(reads.under_way):
                    coverage_is_due = self._now() - self._coverage_stored_at >= _COVERAGE_SECONDS
                    self._commit(self._progress, with_coverage=coverage_is_due)
                self._start_waiting(reads)

        if not self._made_progress:
            # Fail the parents that took the whole job, or they would take the next one too.
            for result in slow_or_throttled:
                self._receive(result, outage)
        if reads.stopped_by:
            raise reads.stopped_by

    def _queue(self, parent: Parent) -> None:
        coverage = self._coverage[parent.id]
        if coverage.due and not coverage.error:
            next_start, _ = coverage.due[0]
            heapq.heappush(self._waiting, (next_start, parent.id, parent))

    def _start_waiting(self, reads: _Reads) -> None:
        """Start as many waiting parents as there is room for, each with a copy of its coverage."""
        if self._waiting and self._api.deadline.passed:
            reads.stop(OutOfTime())
        if reads.stopped_by:
            return
        while self._waiting and reads.under_way < _UNDER_WAY:
            _, _, parent = heapq.heappop(self._waiting)
            coverage = self._coverage[parent.id].model_copy(deep=True)
            reads.start(parent, partial(self._reader.read_next, parent, coverage))

    def _receive(self, result: PeriodResult, outage: Outage) -> None:
        """Take in a period's entries, or fail its parent. An error that this raises stops all parents."""
        if result.error:
            if self._parents is None:
                raise result.error
            result.coverage.error = cause_in(str(result.error))
            self._progress.parents.error = str(result.error)
        result.coverage.failing = result.error is not None
        self._made_progress = True
        self._note(result)
        if result.added:
            self._uncommitted.append(result)
        else:
            self._queue(result.parent)
        outage.note(result.error)

    def _note(self, result: PeriodResult) -> None:
        """Count a period as read. That is stored only by a commit, which takes its entries along."""
        self._coverage[result.parent.id] = result.coverage
        if result.refusal:
            self._state.refusal = result.refusal
        published = self._status.series.gaps_published if self._status.series else 0
        for period in result.lost:
            self._state.note_gap(period, published)

    def _commit_is_due(self, under_way: int) -> bool:
        if len(self._uncommitted) >= _DAYS_PER_COMMIT:
            return True
        waited = self._now() - max(self._coverage_stored_at, self._began_at)
        if self._made_progress and waited >= _COVERAGE_SECONDS:
            return True
        # Threads would idle, while parents that have more to read wait for their entries to be committed.
        runs_dry = not self._waiting and under_way < MAX_REQUESTS_AT_ONCE
        return runs_dry and any(result.coverage.due for result in self._uncommitted)

    def _commit(self, checkpoint: SyncProgress | None, *, with_coverage: bool) -> None:
        """Make the entries that are in the bucket count. Without `checkpoint`, this also ends the sync."""
        results, self._uncommitted = self._uncommitted, []
        for result in results:
            self._queue(result.parent)
        self._state.behind_since = self._behind_since()

        head = self._writer.draft()
        self._state.store_in(head)
        head.checkpoint = checkpoint
        head.last_sync.unread_parents = self._progress.parents.unread
        added = [each for result in results for each in result.added]
        if with_coverage:
            self._writer.commit(added, self._coverage, head)
            self._coverage_stored_at = self._now()
        else:
            self._writer.commit(added, None, head)

    def _behind_since(self) -> int:
        """Return how far all served parents are read. A new parent's history does not count as behind."""
        served = [coverage for coverage in self._present_coverages() if not coverage.refusal]
        return min((max(coverage.read_to, coverage.first_at) for coverage in served), default=0)

    def _present_coverages(self) -> list[ParentCoverage]:
        return [self._coverage[parent_id] for parent_id in self._present]

    def _count_parents(self) -> None:
        """Count the parents that have failed and those that were read. A refused parent is neither."""
        tally = self._progress.parents
        tally.read = 0
        for parent_id in sorted(self._present):
            coverage = self._coverage[parent_id]
            if coverage.error:
                tally.failed += 1
                tally.leave_unread(parent_id, coverage.error)
            elif not coverage.refusal:
                tally.read += 1

    def _failure_of_the_stream(self) -> RioError | None:
        """Return why the stream as a whole has failed, if it has. This may clear the parents' refusals."""
        if self._parents_error:
            return self._parents_error
        tally = self._progress.parents
        if not tally.read:
            if tally.error:
                return ParentsUnread(tally.problem)
            present = self._present_coverages()
            if refusals := {each.refusal for each in present if each.refusal and not each.error}:
                return self._fail_all_refused(refusals)

        counts = self._writer.head.counts
        lines = Counter({"entries": counts.records, "skipped": counts.skipped_records})
        for result in self._uncommitted:
            for added in result.added:
                lines[added.day.category] += len(added.lines)
        if not lines["entries"] and lines["skipped"] >= _SUSPECT_STREAM:
            return BadReply(no_usable_entry(self._api.stream))
        return None

    def _fail_all_refused(self, statuses: set[int]) -> RioError:
        """Return the stream's error when RIO has refused every parent, with these statuses."""
        if statuses == {403}:
            return NotGranted(NOT_GRANTED)
        if self._parents and statuses <= _NO_SERVICE:
            return NotGranted(f"RIO refuses every parent. {self._state.refusal}")
        # Other statuses point to a faulty request. Without the refusals, the periods that RIO drops
        # meanwhile count as `lost`, and not as `unavailable`.
        for coverage in self._present_coverages():
            coverage.refusal = 0
        return ParentsUnread(self._state.refusal)
