"""Restores one customer under a lease: who it is, its activity, and each of its streams."""

from collections.abc import Callable
from itertools import islice

from rio_partner.aws import keys
from rio_partner.aws.table import ConditionFailed
from rio_partner.clock import format_time
from rio_partner.integrations.model import Integration
from rio_partner.integrations.profiles import Profile
from rio_partner.models.errors import LeaseLost
from rio_partner.records.writer import MAX_ACTIONS
from rio_partner_cli.restore import standing
from rio_partner_cli.restore.job import Busy, CustomerLease, Job, Tally
from rio_partner_cli.restore.lists import ListCopy
from rio_partner_cli.restore.series import SeriesCopy
from rio_partner_cli.wording import count


class CustomerRestore:
    """The restore of one customer. `step` is called for each record."""

    def __init__(self, job: Job, integration_id: str, step: Callable[[], None]) -> None:
        self._job = job
        self._id = integration_id
        self._step = step
        self._old = job.source.integrations.get(integration_id)
        self._old_profile = job.source.integrations.profiles.get(integration_id)
        self._lease = CustomerLease(job, self._old)
        self._tally = Tally(integration_id)

    def run(self) -> Tally:
        """Restore the customer, unless it is erased. However this ends, the lease is given back."""
        current = self._job.target.integrations.get(self._id)
        if standing.stays_erased(current, self._old):
            return self._stays_erased()
        if standing.is_erased(self._old):
            self._note_erasure(current)
        elif current.status == "none":
            self._tally.result = "restored"
        if self._job.dry_run:
            standing.introduce(current, self._old)
            self._restore_data(current)
            return self._tally
        try:
            leased = self._lease.take(self._old_profile.reference)
            if leased is None:
                return self._stays_erased()
            self._restore_data(leased)
        except Busy:
            self._tally.fail("One sync after another held the customer. Restore it again later.")
        except LeaseLost:
            return self._after_losing_the_lease()
        finally:
            self._lease.release()
        return self._tally

    def _stays_erased(self) -> Tally:
        return Tally(self._id, "erased", notes=["This stack has erased the customer, so nothing is brought."])

    def _note_erasure(self, current: Integration) -> None:
        if standing.escaped_erasure(current, self._old):
            self._tally.fail(
                "The source has erased this customer, and the stack has not. "
                f"Run `rio-partner erase {self._id}`."
            )
        else:
            self._tally.result = "erased"
            self._tally.notes.append("The source has erased the customer. Only that fact is brought.")

    def _after_losing_the_lease(self) -> Tally:
        target = self._job.target
        current = target.integrations.get(self._id)
        if not standing.stays_erased(current, self._old):
            self._tally.fail("A termination, a sync or another restore came between. Restore it again.")
            return self._tally
        if current.status == "erased":
            # If this machine slept through its lease, a copy may have landed since.
            while target.bucket.purge_some(keys.objects(self._id)):
                pass
        return self._stays_erased()

    def _restore_data(self, current: Integration) -> None:
        if standing.is_erased(self._old):
            return
        ours = self._job.target.integrations.profiles.get(self._id).reference
        theirs = self._old_profile.reference
        if ours and theirs and ours != theirs:
            self._tally.notes.append(f"Its reference stays {ours}, and was {theirs} in the source. Check it.")
        if not self._job.dry_run:
            self._restore_profile()
            self._restore_activity()
        for name in self._old.streams:
            self._restore_stream(name, current)
        if self._tally.records or self._tally.files:
            self._tally.note_change()
        if self._job.erasure_is_due(current, self._old):
            days = self._job.retention.erase_after_days
            self._tally.notes.append(f"Its erasure is due, since this stack has EraseAfterDays={days:g}.")

    def _restore_profile(self) -> None:
        """Bring what the stack has not set. --overwrite replaces its name and metadata too."""
        old = self._old_profile
        booking = self._job.source.integrations.profiles.booking(self._id)

        def merge(current: Integration, profile: Profile) -> None:
            self._lease.check(current)
            for name in ("own_name", "metadata"):
                unset = getattr(Profile(), name)
                if getattr(old, name) != unset and (self._job.overwrite or getattr(profile, name) == unset):
                    setattr(profile, name, getattr(old, name))
            before = profile.model_copy()
            if booking and old.booking:
                profile.record_booking(booking, old.booking, None)
            if (
                old.named_by
                and profile.named_by != old.named_by
                and old.named_by.supersedes(profile.named_by)
            ):
                profile.booked_name, profile.named_by = old.booked_name, old.named_by
            if (profile.booking, profile.named_by) != (before.booking, before.named_by):
                current.bookings_unread = True  # The stack's WebhookNamePath may be another.

        self._job.target.integrations.update_with_profile(self._id, merge)

    def _restore_activity(self) -> None:
        target = self._job.target
        theirs, ours = self._job.source.integrations.activity, target.integrations.activity
        present = {keys.from_wire(item) for item in ours.items(self._id)}
        missing = (
            item
            for item in theirs.items(self._id)
            if keys.from_wire(item) not in present and not ours.has_expired(item)
        )
        while batch := list(islice(missing, MAX_ACTIONS)):
            self._lease.renew()
            try:
                target.control.transact([self._lease.fence.check, *map(target.control.putting, batch)])
            except ConditionFailed:
                raise LeaseLost from None

    def _restore_stream(self, name: str, current: Integration) -> None:
        job, tally, before = self._job, self._tally, self._old.stream(name)
        source, target = job.source.records(self._id, name), job.target.records(self._id, name)
        theirs, ours = source.head(), target.head()
        if theirs.counts.seq < before.announced[0]:
            tally.fail("The records table is older than the control table, or another stack's.")
        if theirs.counts.writes and ours.counts.writes and theirs.holds_series != ours.holds_series:
            tally.fail(f"{name} is a list on one side and a time series on the other, so it is left out.")
            return

        # For a customer on hold, nothing is dropped and nothing expires.
        dropping = None if current.hold else job.dropping.get(name)
        shared = (job, self._lease, tally, self._step, source, target, dropping)
        if before.series and (theirs.holds_series or not theirs.counts.writes):
            kept_from = before.series.kept_from(job.target.now(), hold=current.hold)
            lost = SeriesCopy(*shared, oldest=format_time(kept_from)).run(before.series.keep)
        else:
            synced_since = (current.stream(name).last_success_at or 0) > (before.last_success_at or 0)
            lost = ListCopy(*shared).run(theirs, synced_since=synced_since, hold=current.hold)
        if lost:
            tally.fail(f"The bucket lacks the content of {count(lost, 'record')} of {name}. Check --bucket.")
        head = target.head()
        self._lease.renew(lambda item: standing.finish_stream(item, self._old, name, head, job.target.now()))
