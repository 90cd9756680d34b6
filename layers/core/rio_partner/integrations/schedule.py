"""Decides when a customer next needs a worker, which chores it needs, and when its job is queued."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rio_partner.clock import DAY, HOUR, MINUTE, day_of
from rio_partner.declarations.catalogue import Catalogue
from rio_partner.declarations.model import Series
from rio_partner.declarations.writing import fingerprint
from rio_partner.integrations.model import FileOrder, Integration, SeriesStatus, StreamStatus
from rio_partner.integrations.retention import Retention
from rio_partner.runtime import setting

# The timer's period. Work that is due sooner is queued at once, with a delay.
TICK = MINUTE
# Longer than a lease, so that taking the lease need not move the item in the index of due work.
_REQUEUE_AFTER = 150
# The alarm counts only customers who fall due, and forgets them after an hour.
_LOOK_AT_FAILURES_EVERY = 30 * MINUTE
# Whatever the customer's status, entries expire by the day, and a deploy may bring a stream or a `drop`.
_LOOK_AT_DATA_EVERY = 6 * HOUR


@dataclass(frozen=True)
class Schedule:
    """The stack's streams and intervals, and the due times that follow from them. Pure rules."""

    streams: tuple[str, ...]  # Those that are enabled.
    interval: float
    retention: Retention = field(default_factory=Retention)
    every: Mapping[str, float] = field(default_factory=dict)  # For the streams with an interval of their own.
    series: Mapping[str, Series] = field(default_factory=dict)
    drops: Mapping[str, str] = field(default_factory=dict)  # A fingerprint, for the streams that have one.
    file_keeps: Mapping[str, float] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    has_file: bool = True  # Of declarations. Without one, all of the above are the built-in ones.

    # Due times.

    def next_work_at(self, integration: Integration, now: float) -> float | None:
        """Return when the customer next needs a job, for a task or a look at its data. None is never."""
        task_at = self._next_task_at(integration, now)
        if not integration.streams:
            return task_at
        # The alarm must also hear in time of a paused series whose entries RIO keeps only briefly.
        warnings = [each.available / 4 for name, each in self.series.items() if name in integration.streams]
        wait = min([_LOOK_AT_DATA_EVERY, *warnings])
        return min(task_at or math.inf, now + max(2 * TICK, wait))

    def _next_task_at(self, integration: Integration, now: float) -> float | None:
        if integration.erasing or integration.forget_token:
            return now
        if integration.is_syncing:
            sync_at = min(self.stream_due_at(integration, name) for name in self.streams)
            if any(self._is_in_trouble(name, integration.stream(name)) for name in self.streams):
                sync_at = min(now + _LOOK_AT_FAILURES_EVERY, sync_at)
            return max(now, sync_at)
        if integration.may_have_tokens:
            return max(now, integration.check_at)
        if integration.status in ("terminated", "rejected") and integration.terminated_at:
            # Looked at daily, so that a change to EraseAfterDays reaches earlier terminations.
            return max(now, min(self._termination_due_at(integration), now + DAY))
        return None

    def _is_in_trouble(self, name: str, status: StreamStatus) -> bool:
        return status.state == "failing" or status.failed_files > 0 or self.lacks_required(name, status)

    def lacks_required(self, name: str, status: StreamStatus) -> bool:
        """Tell whether a stream is `required`, and RIO does not grant it."""
        return name in self.required and (status.state == "not_granted" or status.excused)

    def _termination_due_at(self, integration: Integration) -> float:
        """Return when to erase, or to ask RIO: until it refuses, and once more before the erasure."""
        if not integration.end_needs_proof:
            return self.retention.erase_at(integration)
        if integration.refused_at is None:
            return integration.check_at
        return max(integration.check_at, self.retention.erase_at(integration))

    def stream_due_at(self, integration: Integration, name: str) -> float:
        """Return when a stream is next to be synced."""
        status = integration.stream(name)
        not_before = status.retry_at or 0
        if status.asked > status.served or status.state in ("never", "running") or status.pauses:
            return not_before
        every = self.every.get(name, 0)
        if status.state == "ok" or status.failed_parents:  # In which case the other parents have been read.
            read_at = status.failed_at or status.last_success_at or 0
            return read_at + every if every else self._next_slot(integration, read_at)
        if status.state == "not_granted":  # It is asked for daily.
            return self._next_slot(integration, status.failed_at + max(every, DAY - self.interval))
        if status.retry_at and status.failures <= 2:  # Twice, the time to retry is taken as it was given.
            return not_before
        # The time between a failing stream's syncs doubles, up to an hour.
        slots_to_skip = 2 ** min(status.failures - 1, 10) - 1
        back_off = min(slots_to_skip * self.interval, max(0, HOUR - self.interval))
        return max(not_before, self._next_slot(integration, status.failed_at + back_off))

    def _next_slot(self, integration: Integration, after: float) -> float:
        """Return the customer's next fixed place in the interval. So bookings made together sync apart."""
        offset = zlib.crc32(integration.integration_id.encode()) % self.interval
        return offset + ((after - offset) // self.interval + 1) * self.interval

    def check_again_at(self, integration: Integration, now: float) -> float:
        """Return when to ask again for the token of a customer who is not being synced."""
        if integration.status == "revoked" or (integration.status == "active" and integration.paused):
            return now + DAY if integration.refused_at else now + HOUR
        return now + min(2.0 ** min(integration.checks, 12), self.interval, HOUR)

    # Chores, which worker/chores.py does.

    def to_announce(self, integration: Integration) -> list[str]:
        """Return the streams that hold unannounced changes, and whose sync is not about to go on."""
        names = []
        for name, status in integration.streams.items():
            goes_on = integration.is_syncing and name in self.streams and status.state == "running"
            if status.unannounced and not goes_on and not integration.erasing:
                names.append(name)
        return names

    def record_series(self, integration: Integration, due: Sequence[str], now: float) -> None:
        """Copy each series' `keep` to its status. One that is `due` for the first time gets a status."""
        for name, series in self.series.items():
            if status := integration.stream(name).series:
                keep = status.next_keep(series.keep, has_file=self.has_file)
                if status.keep != keep:
                    status.stopped_at = status.kept_from(now, hold=integration.hold)
                    status.keep = keep
            elif name in due:
                status = SeriesStatus(keep=series.keep, expired_to=day_of(now - series.keep))
                integration.enter_stream(name, now).series = status

    def to_expire(self, integration: Integration, now: float) -> dict[str, int]:
        """Return the series that have days to remove, each with the midnight before which those lie."""
        if integration.erasing or integration.hold:
            return {}
        midnights = {}
        for name, status in integration.streams.items():
            if status.series:
                midnight = day_of(now - status.series.keep)
                if midnight != status.series.expired_to:
                    midnights[name] = midnight
        return midnights

    def files_to_expire(self, integration: Integration, now: float) -> dict[str, int]:
        """Return the streams that have not had today's look for files past `keep`, each with its midnight."""
        if integration.erasing or integration.hold:
            return {}
        midnights = {name: day_of(now - keep) for name, keep in self.file_keeps.items()}
        return {
            name: midnights[name]
            for name, status in integration.streams.items()
            if name in midnights and midnights[name] != status.files_expired_to
        }

    def file_orders(self, integration: Integration, name: str) -> dict[str, FileOrder]:
        """Return the orders about files that can be carried out now. A hold keeps deletions waiting."""
        if integration.erasing:
            return {}
        orders = integration.stream(name).file_orders
        return {key: order for key, order in orders.items() if order != "delete" or not integration.hold}

    def record_drops(self, integration: Integration, now: float) -> None:
        """Mark the streams that hold data from before their present `drop`."""
        for name, status in integration.streams.items():
            dropped = self.drops.get(name, "")
            holds_data = status.state != "never" or status.unannounced or status.records > 0
            if dropped and dropped != status.dropped and holds_data:
                status.unclean_since = now
            status.dropped = dropped

    def to_clean(self, integration: Integration) -> list[str]:
        """Return the streams from which a new `drop` has yet to be taken out."""
        if integration.erasing or integration.hold:
            return []
        return [name for name, status in integration.streams.items() if status.unclean_since]


def wants_job(integration: Integration, now: float) -> bool:
    """Tell whether a job is to be queued now. The first for a due time is queued up to a tick early."""
    if integration.due_at is None or integration.live_lease(now):
        return False
    lead = TICK if integration.queued_at is None else 0
    return integration.due_at <= now + lead


def claim_job(integration: Integration, now: float) -> float:
    """Record that a job is on its way, and return when it should start.

    If no worker takes it, the integration falls due again. The wait doubles each time, so a backlog
    does not fill the queue with copies.
    """
    start = max(now, integration.due_at or now)
    integration.queued_at = integration.queued_at or start
    integration.due_at = start + min(max(_REQUEUE_AFTER, start - integration.queued_at), 15 * MINUTE)
    return start


def configured_retention() -> Retention:
    """Return the retention that the function's settings give."""
    return Retention(float(setting("ERASE_AFTER_DAYS")))


def configured_schedule(catalogue: Catalogue) -> Schedule:
    """Return the schedule that the function's settings and the declarations give."""
    interval = round(float(setting("SYNC_INTERVAL_MINUTES")) * MINUTE)
    # A series without an `every` of its own must still be read before RIO drops its entries.
    hurried = {
        name: each.slowest_pace for name, each in catalogue.series.items() if each.slowest_pace < interval
    }
    return Schedule(
        streams=catalogue.enabled,
        interval=interval,
        retention=configured_retention(),
        every=hurried | catalogue.intervals,
        series=catalogue.series,
        drops={name: fingerprint(each, ["drop"]) for name, each in catalogue.declared.items() if each.drop},
        file_keeps=catalogue.file_keeps,
        required=tuple(name for name, each in catalogue.declared.items() if each.required),
        has_file=catalogue.has_file,
    )
