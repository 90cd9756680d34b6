"""What every job does first, whatever the customer's status: announce, expire, delete files and clean.

None of it needs a token, so it reaches paused and ended customers too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from botocore.exceptions import BotoCoreError, ClientError

from rio_partner.archive.ledger import find_files
from rio_partner.archive.removal import expire_files, remove_files, remove_orphans
from rio_partner.aws.bucket import NotDeleted
from rio_partner.declarations.catalogue import Catalogue
from rio_partner.declarations.model import Stream
from rio_partner.integrations.model import FileOrder, Integration
from rio_partner.integrations.schedule import Schedule
from rio_partner.lists.cleaning import clean_list
from rio_partner.lists.missing_files import give_rows_to_failed_files
from rio_partner.models.errors import AwsBusy, LeaseLost, NewerFormat
from rio_partner.records.state import Head
from rio_partner.records.store import Records
from rio_partner.records.writer import RecordWriter
from rio_partner.runtime import logger
from rio_partner.series import retention
from rio_partner.series.writer import SeriesWriter
from rio_partner.worker.lease import IntegrationChange, JobLease, no_change
from rio_partner.worker.status import record_head

Chore = tuple[str, Callable[[], IntegrationChange]]  # A stream's name, and the work.


@dataclass(frozen=True)
class Chores:
    """The chores of one job."""

    schedule: Schedule
    catalogue: Catalogue
    records: Callable[[str], Records]
    lease: JobLease
    now: Callable[[], float]
    stop_at: float

    def due(self, integration: Integration) -> list[Chore]:
        """Return the chores that the customer's streams need, in the order in which they are done."""
        chores: list[Chore] = []
        for name in self.schedule.to_announce(integration):
            chores.append((name, partial(self._announce, integration, name)))
        for name in integration.streams:
            if orders := self.schedule.file_orders(integration, name):
                chores.append((name, partial(self._carry_out, integration, name, orders)))
        for name, midnight in self.schedule.files_to_expire(integration, self.now()).items():
            chores.append((name, partial(self._expire_files, name, midnight)))
        for name, before in self.schedule.to_expire(integration, self.now()).items():
            chores.append((name, partial(self._expire, name, before)))
        for name in self.schedule.to_clean(integration):
            chores.append((name, partial(self._clean, name, integration.stream(name).unclean_since)))
        return chores

    def do(self, integration: Integration) -> tuple[Integration, bool]:
        """Do what there is time for. Return the integration as it is then, and whether any chore failed."""
        failed = False
        for name, work in self.due(integration):
            if self._must_stop():
                break
            try:
                change = work()
            except LeaseLost:
                return self.lease.update(no_change), False
            except (BotoCoreError, ClientError, AwsBusy, NewerFormat, NotDeleted) as error:
                logger.warning("A stream could not be tidied", stream=name, why=type(error).__name__)
                failed = True
                change = partial(self._note_failure, name)
            integration = self.lease.update(partial(self._under_the_lease, change))
            if not self.lease.may_write(integration):
                return self.lease.update(no_change), False
        return integration, failed

    def _under_the_lease(self, change: IntegrationChange, current: Integration) -> None:
        if self.lease.may_write(current):
            change(current)

    def _announce(self, integration: Integration, name: str) -> IntegrationChange:
        """Publish what an earlier job stored, and could not publish."""
        head = self.records(name).head()
        if head.last_sync.unread_files:
            writer = RecordWriter(self.records(name), self.lease.fence)
            give_rows_to_failed_files(writer, self.catalogue.stream(name))
            head = writer.head
        since = integration.stream(name).unclean_since
        if since and integration.hold and head.holds_series:
            series_writer = SeriesWriter(self.records(name), self.lease.fence)
            retention.deliver_batch_in_doubt(series_writer, since)
            head = series_writer.head
        return lambda current: record_head(current, name, head, self.now(), announce=True)

    def _expire(self, name: str, before: int) -> IntegrationChange:
        """Remove the days of a series that are past `keep`."""
        writer = SeriesWriter(self.records(name), self.lease.fence)
        done = retention.expire(writer, before, self.stop_at)

        def change(current: Integration) -> None:
            status = current.streams[name]
            status.upkeep_failing_since = 0
            if done and status.series:
                status.series.expired_to = before
            record_head(current, name, writer.head, self.now(), announce=False)

        return change

    def _carry_out(
        self, integration: Integration, name: str, orders: dict[str, FileOrder]
    ) -> IntegrationChange:
        """Acknowledge the losses and delete the files that an operator has named."""
        writer = RecordWriter(self.records(name), self.lease.fence)
        acknowledged = [key for key, order in orders.items() if order == "acknowledge"]
        for file in find_files(writer.records, acknowledged):
            writer.write(file.acknowledging())
        to_delete = [key for key, order in orders.items() if order == "delete"]
        deleted = remove_files(writer, find_files(writer.records, to_delete), "deleted", self._must_stop)
        status = integration.stream(name)
        if to_delete and status.state != "ok":  # A sync that was cut short may have uploaded one of them.
            since = max(status.last_success_at or 0, integration.booked_at or 0)
            remove_orphans(writer, (since, math.inf), self._must_stop)

        def change(current: Integration) -> None:
            status = current.streams[name]
            status.upkeep_failing_since = 0
            for key in [*acknowledged, *to_delete[:deleted]]:
                if status.file_orders.get(key) == orders[key]:  # Unless a deletion has been ordered since.
                    del status.file_orders[key]
            record_head(current, name, writer.head, self.now(), announce=True)

        return change

    def _expire_files(self, name: str, midnight: int) -> IntegrationChange:
        """Remove the files that are past `keep`."""
        writer = RecordWriter(self.records(name), self.lease.fence)
        before = self.now() - self.schedule.file_keeps[name]
        done = expire_files(writer, self.catalogue.stream(name), before, self._must_stop)

        def change(current: Integration) -> None:
            status = current.streams[name]
            status.upkeep_failing_since = 0
            if done:
                status.files_expired_to = midnight
            record_head(current, name, writer.head, self.now(), announce=True)

        return change

    def _clean(self, name: str, since: float) -> IntegrationChange:
        """Take what a new `drop` names out of what is stored."""
        head = self._go_on_cleaning(self.catalogue.stream(name), since)

        def change(current: Integration) -> None:
            status = current.streams[name]
            status.upkeep_failing_since = 0
            if head.cleaning.unclean_after is None:
                status.unclean_since = 0
            record_head(current, name, head, self.now(), announce=False)

        return change

    def _go_on_cleaning(self, stream: Stream, since: float) -> Head:
        """Go on with the cleaning that fell due at `since`, and return the head that says how far it got."""
        records = self.records(stream.name)
        head = records.head()
        after = head.cleaning.unclean_after
        if stream.drop and head.cleaning.unclean_since != since:  # It is a new one.
            after = ""
        if after is None:
            return head
        if head.holds_series or (stream.series and not head.counts.writes):
            series_writer = SeriesWriter(records, self.lease.fence)
            retention.clean_series(series_writer, stream, since, after, self._must_stop)
            return series_writer.head
        list_writer = RecordWriter(records, self.lease.fence)
        clean_list(list_writer, stream, since, after, self._must_stop)
        return list_writer.head

    def _note_failure(self, name: str, current: Integration) -> None:
        status, now = current.streams[name], self.now()
        status.unannounced = True
        expiring = {*self.schedule.to_expire(current, now), *self.schedule.files_to_expire(current, now)}
        if status.unclean_since or status.file_orders or name in expiring:
            status.upkeep_failing_since = status.upkeep_failing_since or round(now)

    def _must_stop(self) -> bool:
        return self.now() > self.stop_at
