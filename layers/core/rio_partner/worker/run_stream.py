"""Runs one stream for as long as this job allows, as whichever kind of sync it needs."""

import math
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass

from rio_partner.declarations.remedies import PARENT_FIRST
from rio_partner.integrations.model import StreamStatus
from rio_partner.lists.children import ChildListSync
from rio_partner.lists.mirror import Mirror
from rio_partner.lists.sync import ListSync
from rio_partner.models.errors import NotGranted, ParentsUnread, RioError
from rio_partner.records.store import Records
from rio_partner.records.sync import Finished, StreamSync
from rio_partner.records.writer import Fence, RecordWriter
from rio_partner.rio.api import RioApi
from rio_partner.rio.retry import is_long_pause
from rio_partner.runtime import logger
from rio_partner.series import retention
from rio_partner.series.sync import SeriesSync
from rio_partner.series.writer import SeriesWriter
from rio_partner.worker.failure import Failure, classify
from rio_partner.worker.status import Outcome

_OTHER_KIND = Failure(
    "other",
    "`series` has been added or removed, and what is stored cannot follow. Undo that, or give the stream a "
    "new name.",
)


@dataclass(frozen=True)
class ParentStream:
    """The stream whose records are another stream's parents."""

    records: Records
    status: StreamStatus  # As the job began.
    run: Future[Outcome] | None  # Set if it runs in this job too.

    def wait(self, *, child_has_begun: bool) -> RioError | None:
        """Wait for its run, and return why its stored records may be only some of the parents."""
        # A sync that has begun does not wait, or a parent that is always busy would keep it from ending.
        if self.run and not (child_has_begun and self.status.last_success_at):
            outcome = self.run.result()
            is_complete = outcome.completed is not None
            is_forbidden = outcome.failure is not None and outcome.failure.is_403
        else:
            is_complete = False
            is_forbidden = self.status.state == "not_granted"

        if is_complete or self.status.last_success_at:
            return None
        if is_forbidden:
            return NotGranted(f"RIO answered 403 to its parent, `{self.records.stream}`. Ask RIO for access.")
        if self.records.head().last_sync.records_held:  # Complete but for some of its own parents or files.
            return None
        return ParentsUnread(f"Its parent, `{self.records.stream}`, {PARENT_FIRST}")


@dataclass(frozen=True)
class StreamRun:
    """One customer's stream in one job."""

    api: RioApi
    records: Records
    fence: Fence
    status: StreamStatus  # As the job began.
    parent: ParentStream | None
    interval: float

    def run(self) -> Outcome:
        """Sync the stream, and return how that ended. It never raises: a stream's failure is its own."""
        try:
            writer = self._open_writer()
        except Exception as error:  # noqa: BLE001
            return self._failed_inside(error)

        writes_before = writer.head.counts.writes
        try:
            outcome = self._sync(writer)
        except Exception as error:  # noqa: BLE001
            outcome = self._failed_inside(error)
            if outcome.failure and outcome.failure.kind == "lease_lost":
                return outcome
            outcome.made_progress = writer.head.counts.writes > writes_before
            outcome.unsure = True
        outcome.head = writer.head
        return outcome

    def _open_writer(self) -> RecordWriter | SeriesWriter:
        if self.api.stream.series:
            return SeriesWriter(self.records, self.fence)
        writer = RecordWriter(self.records, self.fence)
        if writer.head.holds_series and not writer.head.counts.seq:  # A list, declared as a series before.
            retention.forget_skipped(SeriesWriter(self.records, self.fence))
            return RecordWriter(self.records, self.fence)
        return writer

    def _sync(self, writer: RecordWriter | SeriesWriter) -> Outcome:
        """Choose the kind of sync, and run it."""
        api, head = self.api, writer.head
        if head.counts.writes and head.holds_series != bool(api.stream.series):
            return self._outcome(_OTHER_KIND)

        parents = parents_error = None
        if self.parent:
            parents = self.parent.records
            parents_error = self.parent.wait(child_has_begun=head.checkpoint is not None)
            if api.deadline.passed:
                return self._outcome(None)

        if isinstance(writer, SeriesWriter):
            return self._attempt(SeriesSync(api, writer, self.status, self.interval, parents, parents_error))
        if parents:
            with closing(Mirror(api, writer, self.status)) as mirror:
                return self._attempt(ChildListSync(api, mirror, parents, parents_error))
        outcome = self._sync_list(writer)
        was_windowed = outcome.completed is not None and outcome.completed.since is not None
        if was_windowed and not writer.head.window.listed_whole_at and not api.deadline.passed:
            return self._sync_list(writer)  # RIO's total has shown that there is more than the window had.
        return outcome

    def _sync_list(self, writer: RecordWriter) -> Outcome:
        with closing(Mirror(self.api, writer, self.status)) as mirror:
            return self._attempt(ListSync(self.api, mirror))

    def _attempt(self, sync: StreamSync) -> Outcome:
        result = sync.run()
        if isinstance(result, Finished):
            outcome = self._outcome(None)
            outcome.completed = result.progress
            outcome.seconds_lost = self.api.seconds_lost
            return outcome

        failure = classify(result.error)
        outcome = self._outcome(failure)
        outcome.made_progress = result.made_progress
        outcome.resumes = self._keeps_checkpoint(sync, failure, result.made_progress)
        sync.end(keep_checkpoint=outcome.resumes)
        outcome.parents_waiting = self.parent is not None and result.made_progress and outcome.resumes
        outcome.seconds_lost = self.api.seconds_lost
        if failure.kind == "out_of_time" and not result.made_progress:  # One reply took the whole job.
            outcome.seconds_lost = math.inf
        return outcome

    def _keeps_checkpoint(self, sync: StreamSync, failure: Failure, made_progress: bool) -> bool:
        """Tell whether the next job goes on from here. The checkpoint may be what RIO chokes on."""
        if failure.kind == "no_token":
            return True
        if made_progress and failure.kind in ("out_of_time", "unavailable", "token_rejected"):
            return True
        if failure.kind != "unavailable":
            return False
        if is_long_pause(failure.retry_at, self.api.deadline.clock.now()):
            return self.status.failures < 2
        return self.status.failures == 0 or not sync.should_start_over()

    def _failed_inside(self, error: Exception) -> Outcome:
        """Return the outcome of an error that was not RIO's. Call it while that error is being handled."""
        failure, name = classify(error), self.records.stream
        if failure.kind == "lease_lost":
            self.api.deadline.cancel()  # That stops the customer's other streams too.
        elif failure.kind == "aws_busy":
            logger.warning("AWS throttled or failed a sync", stream=name, why=type(error).__name__)
        else:
            logger.exception("A stream failed for a reason other than RIO", stream=name)
        return self._outcome(failure)

    def _outcome(self, failure: Failure | None) -> Outcome:
        required = bool(self.api.stream.required)
        return Outcome(self.records.stream, self.status.asked, failure=failure, required=required)
