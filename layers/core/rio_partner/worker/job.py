"""Does one customer's job: takes the lease, does the chores and the one task that is due, and lets go."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

from rio_partner.aws.bucket import Bucket
from rio_partner.aws.table import Table
from rio_partner.clock import Clock, Deadline
from rio_partner.declarations.catalogue import Catalogue
from rio_partner.integrations import lifecycle
from rio_partner.integrations.attention import is_stale
from rio_partner.integrations.model import Integration
from rio_partner.integrations.schedule import TICK, Schedule
from rio_partner.integrations.store import Integrations
from rio_partner.records.store import Records
from rio_partner.rio.transport import Transport
from rio_partner.runtime import count, log_as, logger
from rio_partner.tokens.client import TokenFunction
from rio_partner.worker.access import Access, TokenMemory
from rio_partner.worker.breaker import Breaker
from rio_partner.worker.checks import BookingChecks
from rio_partner.worker.chores import Chores
from rio_partner.worker.erasure import Eraser
from rio_partner.worker.lease import IntegrationChange, JobLease, end_lease, no_change
from rio_partner.worker.status import LONGEST_PAUSE
from rio_partner.worker.syncing import CustomerSync, Streams


@dataclass(frozen=True)
class Worker:
    """What the jobs of one instance of the sync function share."""

    integrations: Integrations
    records: Table
    bucket: Bucket
    tokens: TokenFunction
    eraser: Eraser
    transport: Transport
    api_base_url: str
    catalogue: Catalogue
    schedule: Schedule
    clock: Clock
    token_memory: TokenMemory = field(default_factory=TokenMemory)
    breakers: defaultdict[str, Breaker] = field(default_factory=lambda: defaultdict(Breaker))

    def work(
        self, integration_id: str, correlation_id: str, seconds: float, *, sync_now: bool = False
    ) -> None:
        """Do whatever is due for one customer within `seconds`. `sync_now` makes every stream due."""
        log_as(correlation_id, integration_id)
        Job(self, integration_id, correlation_id, seconds).run(sync_now=sync_now)


class Job:
    """One customer's turn. Each task returns a change, which is written as the lease is given back."""

    def __init__(self, worker: Worker, integration_id: str, correlation_id: str, seconds: float) -> None:
        self._schedule = schedule = worker.schedule
        self._now = now = worker.clock.now
        self._eraser = worker.eraser
        self._deadline = Deadline.within(worker.clock, seconds)
        self._lease = lease = JobLease(worker.integrations, integration_id, now, seconds)
        self._access = access = Access(worker.tokens, worker.token_memory, correlation_id, worker.clock)

        records = partial(Records, worker.records, worker.bucket, integration_id)
        streams = Streams(worker.catalogue, worker.transport, worker.api_base_url, worker.breakers, records)
        # No chore and no further round of streams begins after this, since other work may be waiting.
        half_time = now() + seconds / 2
        self._chores = Chores(schedule, worker.catalogue, records, lease, now, half_time)
        self._sync = CustomerSync(streams, schedule, lease, access, self._deadline, half_time)
        self._checks = BookingChecks(worker.integrations, schedule.retention, access, self._sync, now)

    def run(self, *, sync_now: bool) -> None:
        """Do the job, unless another worker has the lease or nothing is due."""
        integration = self._lease.update(partial(self._acquire, sync_now=sync_now))
        if not self._lease.may_write(integration):
            return
        chores_wait = 0
        try:
            integration, chores_failed = self._chores.do(integration)
            if chores_failed:
                chores_wait = LONGEST_PAUSE
            change = self._do_task(integration)
        except Exception:
            change = Integration.suspect_unannounced
            self._lease.update(partial(self._release, change, pause=TICK + 1, chores_wait=chores_wait))
            raise
        released = self._lease.update(partial(self._release, change, pause=0, chores_wait=chores_wait))

        count("StaleIntegrations", is_stale(released, self._schedule, self._now()))
        count("Revoked", integration.status == "active" and released.status == "revoked")
        count("Disputed", released.disputed)
        count("FailedStreams", sum(released.stream(name).state == "failing" for name in self._sync.synced))

    def _acquire(self, integration: Integration, *, sync_now: bool) -> None:
        now = self._now()
        if sync_now:  # In the same write, or the queue's own worker would get to the sync first.
            self._ask_for_a_sync(integration, now)
        if integration.live_lease(now):
            return
        end_lease(integration, now, died=True)
        lifecycle.erase_if_ordered(integration, now, self._schedule.retention.erase_at(integration))
        self._schedule.record_series(integration, (), now)
        self._schedule.record_drops(integration, now)
        if not self._has_task(integration) and not self._chores.due(integration):
            # A copy of a job that is done, or a look at a customer who is terminated or failing.
            integration.due_at = self._schedule.next_work_at(integration, now)
            return
        self._lease.take(integration)
        integration.correlation_id = None
        if integration.status == "active" and not integration.erasing and not integration.forget_token:
            self._sync.choose_streams(integration)

    def _ask_for_a_sync(self, integration: Integration, now: float) -> None:
        if integration.status == "rejected" and not integration.erasing and not integration.awaits_erasure:
            lifecycle.receive_unknown(integration, now)  # The credentials may have been at fault.
        if integration.may_have_tokens:
            lifecycle.request_sync(integration, self._schedule.streams, now)
        elif integration.last_error:  # RIO could not be asked about its termination.
            integration.check_at = 0

    def _has_task(self, integration: Integration) -> bool:
        now = self._now()
        return (self._schedule.next_work_at(integration, now) or math.inf) <= now

    def _do_task(self, integration: Integration) -> IntegrationChange:
        if not self._lease.may_write(integration) or not self._has_task(integration):
            return no_change
        if integration.erasing or integration.forget_token:
            return self._clean_up(integration)
        if integration.end_needs_proof:
            return self._checks.check_termination(integration)
        if integration.status == "pending" or integration.is_syncing:
            return self._sync.run(integration)
        return self._checks.check_booking(integration)

    def _clean_up(self, integration: Integration) -> IntegrationChange:
        """Remove the token of a customer whose booking has ended, and go on with any erasure."""
        self._access.forget_token(integration.integration_id)
        erased = integration.erasing and self._eraser.erase(integration, self._deadline)
        logger.info("Cleaned up", erasing=integration.erasing, erased=erased)

        def change(current: Integration) -> None:
            current.forget_token = False
            if erased:
                lifecycle.finish_erasure(current, integration.erase_ordered_at, self._now())

        return change

    def _release(
        self, change: IntegrationChange, integration: Integration, *, pause: float, chores_wait: float
    ) -> None:
        """Enter what was done, end the lease, and set the next due time, at least `pause` from now."""
        if not self._lease.is_on(integration):
            return
        self._lease.record_kept(integration)
        if self._lease.may_write(integration):
            change(integration)
        earliest = self._now() + pause
        end_lease(integration, earliest, died=False)
        integration.due_at = self._schedule.next_work_at(integration, earliest)
        if self._chores.due(integration):
            integration.due_at = min(integration.due_at or math.inf, earliest + chores_wait)
