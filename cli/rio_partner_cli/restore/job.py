"""What the parts of a restore share: its settings, and for each customer a lease and a tally."""

import secrets
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal, TypeVar

from rio_partner.clock import MINUTE
from rio_partner.declarations.model import Stream
from rio_partner.integrations.model import Integration, Lease
from rio_partner.integrations.profiles import Profile
from rio_partner.integrations.retention import Retention
from rio_partner.lists.cleaning import cleaned_row
from rio_partner.models.errors import LeaseLost
from rio_partner.records.model import Row
from rio_partner.records.store import Records
from rio_partner.records.writer import Fence
from rio_partner.worker.lease import end_lease
from rio_partner_cli.restore import standing
from rio_partner_cli.restore.stores import Store

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

_COPIES_AT_ONCE = 8
# Renewed with every batch. After a crash, the customer's syncs wait this long.
_LEASE_SECONDS = 3 * MINUTE
_LONGEST_WAIT = 5 * MINUTE
_OWNER = "restore-"


class Stopped(Exception):
    """The restore is ending, because of Ctrl-C or a failure elsewhere."""


class Busy(Exception):
    """One worker after another held the customer."""


@dataclass(frozen=True)
class Job:
    """One run of the command."""

    source: Store
    target: Store
    stack_name: str
    retention: Retention
    dropping: Mapping[str, Stream]  # The streams that declare a `drop`.
    dry_run: bool
    overwrite: bool
    stop: threading.Event = field(default_factory=threading.Event)
    copiers: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(_COPIES_AT_ONCE))

    def side_by_side(self, work: Callable[[ItemT], ResultT], items: Iterable[ItemT]) -> list[ResultT]:
        """Do the work for several items at once, and return the results in order."""
        copies = [self.copiers.submit(work, item) for item in items]
        wait(copies)  # Even if one fails: no copy may outlive the lease, or it could undo an erasure.
        return [copy.result() for copy in copies]

    def erasure_is_due(self, current: Integration, old: Integration) -> bool:
        """Tell whether the stack would erase the restored customer, a pending one once RIO rejects it."""
        customer = current.model_copy(update={"streams": old.streams | current.streams})
        if customer.status == "pending":
            customer.status = "rejected"
        return customer.awaits_erasure and self.retention.erase_at(customer) <= self.target.now()


@dataclass
class Tally:
    """What a restore did for one customer, or would do."""

    integration_id: str
    result: Literal["restored", "unchanged", "erased", "failed"] = "unchanged"
    records: int = 0
    files: int = 0
    kept: int = 0  # Records that differ from the source's, and stay as the stack has them.
    notes: list[str] = field(default_factory=list)

    def note_change(self) -> None:
        """Mark the customer as restored, unless something has failed."""
        if self.result == "unchanged":
            self.result = "restored"

    def fail(self, problem: str) -> None:
        """Mark the customer as not completely restored, and note why."""
        self.result = "failed"
        if problem not in self.notes:
            self.notes.append(problem)


class CustomerLease:
    """A restore's lease on one customer. It keeps syncs and erasure away, as a worker's does."""

    def __init__(self, job: Job, old: Integration) -> None:
        self._job = job
        self._old = old
        self._id = old.integration_id
        self._integrations = job.target.integrations
        self._now = job.target.now
        self.owner = _OWNER + secrets.token_hex(6)
        self.fence = Fence(self._integrations.fence(self._id, self.owner))

    def take(self, reference: str | None) -> Integration | None:
        """Wait for a sync to end, and return the stack's item, or None if the customer stays erased.

        The source's `reference` comes in the same write as the customer, so that no claim can come between.
        """
        acquire = partial(self._acquire, reference)
        give_up_at = self._now() + _LONGEST_WAIT
        while True:
            current = self._integrations.update_with_profile(self._id, acquire).integration
            if current.writer == self.owner:
                return current
            if standing.stays_erased(current, self._old):
                return None
            if self._job.stop.is_set():
                raise Stopped
            if self._now() > give_up_at:
                raise Busy
            self._job.target.control.clock.sleep(0.25)

    def check(self, current: Integration) -> None:
        """Raise LeaseLost if a termination, an erasure or another restore has come between."""
        if current.writer != self.owner or current.erasing:
            raise LeaseLost

    def renew(self, change: Callable[[Integration], object] = lambda _: None) -> None:
        """Extend the lease, and make the change to the customer's item in the same write."""

        def renew(current: Integration) -> None:
            self.check(current)
            self._extend(current)
            change(current)

        if self._job.stop.is_set():
            raise Stopped
        if not self._job.dry_run:
            self._integrations.update(self._id, renew)

    def release(self) -> None:
        """Give the lease back. A worker then works out what is due under the stack's own parameters."""

        def release(current: Integration) -> None:
            if current.lease and current.lease.owner == self.owner:
                current.lease = current.queued_at = None
                current.due_at = self._now()

        self._integrations.update(self._id, release)

    def _acquire(self, reference: str | None, current: Integration, profile: Profile) -> None:
        if standing.stays_erased(current, self._old):
            return
        # That of another restore is taken over, so that a run after a crash need not wait.
        lease = current.live_lease(self._now())
        if lease and not lease.owner.startswith(_OWNER):
            return
        end_lease(current, self._now(), died=True)
        standing.introduce(current, self._old)
        current.restored_at = current.restored_at or self._now()
        if not standing.is_erased(self._old):
            profile.reference = profile.reference or reference  # No backup undoes a later claim.
            for name in self._old.streams:
                status = current.enter_stream(name, self._now())
                status.unannounced = True  # Should the restore break off, a worker announces what it brought.
                status.dropped = ""  # It applies `drop` again, which a hold may put off or a deploy change.
                status.files_expired_to = 0  # It also looks for files that are past `keep`.
                status.file_orders |= {
                    key: order
                    for key, order in self._old.streams[name].file_orders.items()
                    if order == "delete"
                }
        self._extend(current)

    def _extend(self, current: Integration) -> None:
        current.lease = Lease(owner=self.owner, until=self._now() + _LEASE_SECONDS)
        current.due_at = current.lease.until
        current.queued_at = None


@dataclass
class StreamCopy:
    """What it takes to copy one stream of one customer, be it a list or a time series."""

    job: Job
    lease: CustomerLease
    tally: Tally
    step: Callable[[], None]  # Moves the progress bar by one record.
    source: Records
    target: Records
    dropping: Stream | None  # The declaration, if it drops fields. They do not come back.

    def cleaned(self, row: Row) -> Row:
        """Return the source's row without what the stack's `drop` names. A large one is fetched for that."""
        if self.dropping is None:
            return row
        text = row.text
        if row.spilled_size:
            text = next(self.job.source.contents(self.source.spilled_key(row.spilled_as)), b"")
        return cleaned_row(self.dropping, row, text) if text else row

    @cached_property
    def objects_in_place(self) -> set[tuple[str, int]]:
        """The keys and sizes of the list's files and large records that the stack's bucket had at first."""
        folders = (self.target.file_key(""), self.target.spilled_key(""))
        return {(each.key, each.size) for folder in folders for each in self.target.bucket.objects(folder)}

    def has_text(self, row: Row) -> bool:
        """Tell whether the row holds its text, or the stack's bucket does."""
        key = self.target.spilled_key(row.spilled_as)
        return not row.spilled_size or (key, row.spilled_size) in self.objects_in_place

    def bring_text(self, row: Row) -> bool:
        """See to it that the stack's bucket has a large record's text. Return whether it does."""
        if self.has_text(row):
            return True
        return self.bring_object(self.target.spilled_key(row.spilled_as), row.spilled_size or 0)

    def bring_object(self, key: str, size: int) -> bool:
        """Copy an object from the source, even from behind a delete marker. Return whether it had one."""
        source, target = self.job.source, self.job.target
        # A key is its content's digest, so any version serves.
        found = next((each for each in source.versions(key) if each["Size"] == size), None)
        if found and not self.job.dry_run:
            target.s3.copy_object(
                Bucket=target.bucket_name,
                Key=key,
                CopySource={"Bucket": source.bucket_name, "Key": key, "VersionId": found["VersionId"]},
            )
        return found is not None
