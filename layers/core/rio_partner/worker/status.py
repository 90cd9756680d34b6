"""What the outcome of a stream's run makes of the stream's status, and which events it brings. Pure rules."""

from dataclasses import dataclass

from rio_partner.clock import DAY, HOUR, MINUTE, format_time
from rio_partner.declarations.remedies import cause_in
from rio_partner.integrations.model import Integration, SeriesStatus, StreamStatus
from rio_partner.records.state import Head, SyncProgress
from rio_partner.rio.retry import is_long_pause
from rio_partner.series.state import SeriesState
from rio_partner.worker.failure import SEE_LAST_ERROR, Failure

LONGEST_PAUSE = 5 * MINUTE
# A stream that fails again within this many syncs of recovering must then succeed as often in a row.
PROBATION = 4

_CHANGED = "stream.changed"
# Longer than data may be stale, so that someone is told before a stream that has worked falls silent.
_NOT_GRANTED_AFTER = 6 * HOUR
_PAUSES_WHILE_RUNNING = 5
# A sound parent behind many that fail cannot wait for the next sync, which may be hours away.
_PAUSE_AMONG_PARENTS = 5 * MINUTE


@dataclass
class Outcome:
    """How one stream's run ended in this job."""

    stream: str
    asked: int  # The last request for a sync that had been made when the run began.
    head: Head | None = None
    completed: SyncProgress | None = None  # Set if the sync is complete.
    failure: Failure | None = None
    made_progress: bool = False
    resumes: bool = True  # Unless the checkpoint was given up.
    unsure: bool = False  # A write got no clear answer, so the table may hold more than `head` says.
    seconds_lost: float = 0  # On requests that failed.
    parents_waiting: bool = False  # It stopped at parents that fail, and others have yet to be tried.
    required: bool = False  # As the stream is declared.

    @property
    def problem(self) -> str | None:
        """The stream's `last_error`, or None if the sync is complete or merely goes on in the next job."""
        if self.failure:
            if self.failure.kind == "out_of_time" and self.made_progress:
                return None
            return self.failure.message
        if self.completed and self.completed.parents.failed:
            return self.completed.parents.problem
        return None

    @property
    def cause(self) -> str:
        """The problem for an event, without the names that it may quote from RIO's reply."""
        if self.failure and self.failure.cause:
            return self.failure.cause
        if self.completed and self.completed.parents.failed:
            return f"{self.completed.parents.failed} of the parents could not be read. {SEE_LAST_ERROR}"
        return self.problem or ""

    @property
    def summary(self) -> str:
        """The outcome for the log."""
        if self.problem:
            return cause_in(self.problem)
        return "ok" if self.completed else "running"


def record_outcome(integration: Integration, outcome: Outcome, now: float) -> None:
    """Enter an outcome in the stream's status, and publish the events that follow from it."""
    status = integration.enter_stream(outcome.stream, now)
    failure = outcome.failure
    kind = failure.kind if failure else None
    lacked_grant = status.state == "not_granted" or status.excused

    status.last_error = outcome.problem
    status.retry_at = None
    status.failed_parents = 0
    status.left_out = kind == "breaker_open"
    if outcome.made_progress or kind != "aws_busy":
        status.pauses = 0
    if outcome.completed:
        _note_completed(status, outcome.completed)
    if outcome.completed and outcome.head:
        status.failed_files = outcome.head.counts.failing_files

    if kind == "aws_busy":
        _pause(status, now)
    elif outcome.problem:
        _fail(status, outcome, now)
    else:
        _succeed(status, outcome.completed)

    # An outage says nothing about a grant, so it does not make a stream that lacks one a stream that failed.
    in_outage = failure is not None and failure.is_outage and not outcome.made_progress
    status.excused = lacked_grant and in_outage and status.state != "not_granted"
    is_failing = status.state == "failing" and not status.excused
    lacks_required = status.state == "not_granted" and outcome.required
    if status.state == "ok" and status.files_problem:
        _publish_failure(integration, outcome.stream, status.files_problem, now)
    elif status.state == "ok":
        _publish_recovery(integration, outcome.stream, now)
    elif is_failing or lacks_required:
        _publish_failure(integration, outcome.stream, outcome.cause, now)

    if outcome.head:
        status.deaths = 0
        record_head(integration, outcome.stream, outcome.head, now, announce=status.state != "running")
    if outcome.unsure:
        status.unannounced = True


def _note_completed(status: StreamStatus, completed: SyncProgress) -> None:
    status.failed_parents = completed.parents.failed
    status.skipped_parents = completed.parents.skipped
    if 0 < completed.parents.failed < completed.parents.read:  # So most of its data is current.
        status.expected_since = round(completed.started_at)
    status.served = max(status.served, completed.serves)
    if completed.serves >= status.full_asked:
        status.full_asked = 0


def _succeed(status: StreamStatus, completed: SyncProgress | None) -> None:
    status.failures = status.forbidden_since = 0
    if completed is None:
        status.state = "running"
        return
    status.state = "ok"
    status.failed_at = status.expected_since = 0
    status.last_success_at = round(completed.started_at, 3)


def _pause(status: StreamStatus, now: float) -> None:
    """Wait for AWS. That counts as no failure, since backing off is for RIO."""
    status.pauses += 1
    status.state = "running" if status.pauses <= _PAUSES_WHILE_RUNNING else "failing"
    status.retry_at = now + min(2 ** min(status.pauses, 10), LONGEST_PAUSE)


def _fail(status: StreamStatus, outcome: Outcome, now: float) -> None:
    failure = outcome.failure
    if _backs_off_further(outcome):
        status.failures += 1
    else:
        status.failures = 1
    status.failed_at = now
    if not outcome.completed:
        status.served = outcome.asked

    # A sync that starts over waits for its turn, or it would read the list up to the fault without end.
    if failure and (outcome.resumes or is_long_pause(failure.retry_at, now)):
        status.retry_at = failure.retry_at
    if outcome.parents_waiting and not status.retry_at:
        status.retry_at = now + _PAUSE_AMONG_PARENTS

    if failure and failure.is_403 and not outcome.made_progress:
        _forbid(status, now)
    else:
        status.state = "failing"
        status.forbidden_since = 0


def _backs_off_further(outcome: Outcome) -> bool:
    """Tell whether RIO is failing. A long list with a pause in it does not show that."""
    if outcome.completed:
        return False
    kind = outcome.failure.kind if outcome.failure else None
    if kind == "breaker_open" or outcome.parents_waiting:
        return False
    return not (kind == "unavailable" and outcome.made_progress)


def _forbid(status: StreamStatus, now: float) -> None:
    """Note a 403. A stream that has worked is `failing` for some hours, before it is `not_granted`."""
    status.forbidden_since = status.forbidden_since or round(now)
    was_granted = status.state != "not_granted" and not status.excused
    has_worked = was_granted and (status.last_success_at or status.records)
    if has_worked and now - status.forbidden_since < _NOT_GRANTED_AFTER:
        status.state = "failing"
    else:
        status.state = "not_granted"
        status.expected_since = now + DAY
        status.forbidden_since = 0


def _publish_failure(integration: Integration, stream: str, cause: str, now: float) -> None:
    status = integration.streams[stream]
    if not status.failure_published:
        integration.publish("stream.failed", now, stream=stream, cause=cause)
        status.failure_published = True
    if status.probation:
        status.probation = PROBATION


def _publish_recovery(integration: Integration, stream: str, now: float) -> None:
    """Publish the good news once any probation is over, so no last event calls a failing stream sound."""
    status = integration.streams[stream]
    status.probation = max(0, status.probation - 1)
    if status.failure_published and not status.probation:
        integration.publish("stream.recovered", now, stream=stream)
        status.failure_published = False
        status.probation = PROBATION


def record_head(integration: Integration, stream: str, head: Head, now: float, *, announce: bool) -> None:
    """Copy a stream's counts from its head, and with `announce` publish what has changed.

    The head is written with the records, so it tells what was committed, whatever ended the job.
    """
    status = integration.streams[stream]
    counts = head.counts
    status.records = counts.records
    status.skipped_records = counts.skipped_records - counts.failing_files - counts.lost_files
    # Only a complete sync raises this, since one that is under way has files that it has yet to try.
    status.failed_files = min(status.failed_files, counts.failing_files + len(head.last_sync.unread_files))
    status.lost_files = counts.lost_files - counts.acknowledged_losses
    status.unconfirmed_deletions = head.last_sync.unconfirmed
    if not status.unconfirmed_deletions:
        status.unconfirmed_since = 0
    elif not status.unconfirmed_since:
        status.unconfirmed_since = round(now)

    if announce:
        _publish_changes(integration, stream, head, now)
        _publish_losses(integration, stream, head, now)
    status.unannounced = (counts.seq, counts.losses) != (status.announced[0], status.losses_published)
    status.unannounced |= bool(head.last_sync.unread_files)

    if status.series and head.series is not None:
        state = SeriesState.of(head)
        status.series.behind_since = state.behind_since
        status.series.has_entries = head.holds_series and head.counts.seq > 0
        status.series.gaps_published = min(status.series.gaps_published, max(state.gaps, default=0))
        if announce:
            _publish_next_gap(integration, stream, status.series, state, now)
        if max(state.gaps, default=0) > status.series.gaps_published:
            status.unannounced = True


def _publish_changes(integration: Integration, stream: str, head: Head, now: float) -> None:
    status, counts = integration.streams[stream], head.counts
    if counts.seq < status.announced[0]:  # The records table lost this stream, and it is numbered afresh.
        status.announced = (0, 0)
    changes = counts.seq - status.announced[0]
    deleted = counts.deletions - status.announced[1]
    if changes <= 0:
        return
    status.announced = (counts.seq, counts.deletions)
    # While events cannot be published, only the latest for each stream waits, so the item stays small.
    integration.outbox = [
        event for event in integration.outbox if event.name != _CHANGED or event.detail["stream"] != stream
    ]
    integration.publish(
        _CHANGED, now, stream=stream, upserted=changes - deleted, deleted=deleted, records=counts.records
    )


def _publish_losses(integration: Integration, stream: str, head: Head, now: float) -> None:
    """Publish one gap for all the files that were lost since the last, with the period that they span."""
    status, counts = integration.streams[stream], head.counts
    files = counts.losses - status.losses_published
    status.losses_published = counts.losses
    if files > 0 and counts.lost_period:
        first, last = counts.lost_period
        period = {"from": format_time(first), "to": format_time(int(last) + 1)}
        integration.publish("stream.gap", now, stream=stream, files=files, **period)


def _publish_next_gap(
    integration: Integration, stream: str, status: SeriesStatus, state: SeriesState, now: float
) -> None:
    """Publish one gap at a time, since a write holds only so many events."""
    unpublished = [number for number in state.gaps if number > status.gaps_published]
    if unpublished:
        status.gaps_published = min(unpublished)
        start, end = state.gaps[status.gaps_published]
        period = {"from": format_time(start), "to": format_time(end)}
        integration.publish("stream.gap", now, stream=stream, **period)
