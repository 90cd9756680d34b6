"""Restores customers, a few at a time, each under a lease."""

import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from itertools import compress

from rio_partner.aws import keys
from rio_partner.aws.record_writer import RecordWriter
from rio_partner.aws.records import Records
from rio_partner.aws.series import SeriesStore, SeriesWriter
from rio_partner.clock import format_time
from rio_partner.models.errors import LeaseLost
from rio_partner.models.integration import Integration, SeriesStatus
from rio_partner.models.progress import Head
from rio_partner.models.retention import Retention
from rio_partner.models.stream import Stream
from rio_partner_cli.restore import profiles, rows, standing
from rio_partner_cli.restore.hold import Busy, Hold
from rio_partner_cli.restore.objects import Copier
from rio_partner_cli.restore.series import SeriesCopy
from rio_partner_cli.restore.store import Store
from rio_partner_cli.restore.tally import Tally
from rio_partner_cli.wording import count

_CUSTOMERS_AT_ONCE = 4
_COPIES_AT_ONCE = 8


@dataclass(frozen=True)
class Order:
    source: Store
    target: Store
    retention: Retention
    streams: Mapping[str, Stream]  # As far as they say what is dropped.
    dry_run: bool = False
    overwrite: bool = False

    def erasure_is_due(self, current: Integration, old: Integration) -> bool:
        """For a pending customer, it is due as soon as RIO rejects the booking."""
        customer = current.model_copy(update={"streams": old.streams | current.streams})
        if customer.status == "pending":
            customer.status = "rejected"
        return customer.awaits_erasure and self.retention.erase_at(customer) <= self.target.now()

    def brings_for_erasure(self, old: Integration) -> bool:
        """The stack would erase the customer, and then refuse every later restore of it."""
        current = self.target.integrations.get(old.integration_id)
        if standing.stays_erased(current, old) or standing.is_erased(old):
            return False
        standing.introduce(current, old)
        return self.erasure_is_due(current, old)


def restore_customers(
    order: Order, ids: Sequence[str], step: Callable[[], None]
) -> Generator[Tally, None, None]:
    """`step` is called for each record. However this ends, every lease is given back first."""
    stop = threading.Event()
    with ThreadPoolExecutor(_COPIES_AT_ONCE) as copies, ThreadPoolExecutor(_CUSTOMERS_AT_ONCE) as pool:
        copier = Copier(order.source, order.target, copies, order.dry_run)

        def restore(integration_id: str) -> Tally:
            old = order.source.integrations.get(integration_id)
            return _Customer(order, old, copier, stop, step).restore()

        try:
            for done in as_completed([pool.submit(restore, each) for each in ids]):
                yield done.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


class _Customer:
    def __init__(
        self, order: Order, old: Integration, copier: Copier, stop: threading.Event, step: Callable[[], None]
    ) -> None:
        self._order = order
        self._old = old
        self._id = old.integration_id
        self._copier = copier
        self._step = step
        self._hold = Hold(order.target, old, stop, dry_run=order.dry_run)
        self._tally = Tally(self._id)

    def restore(self) -> Tally:
        current = self._order.target.integrations.get(self._id)
        if standing.stays_erased(current, self._old):
            return self._stays_erased()
        if standing.is_erased(self._old):
            self._note_erasure(current)
        elif current.status == "none":
            self._tally.result = "restored"
        if self._order.dry_run:
            standing.introduce(current, self._old)
            self._restore_data(current)
            return self._tally
        try:
            if (held := self._hold.take()) is None:
                return self._stays_erased()
            self._restore_data(held)
        except Busy:
            self._tally.fail("One sync after another held the customer. Restore it again later.")
        except LeaseLost:
            return self._after_losing_the_lease()
        finally:
            self._hold.release()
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
        target = self._order.target
        current = target.integrations.get(self._id)
        if not standing.stays_erased(current, self._old):
            self._tally.fail("A termination, a sync or another restore came between. Restore it again.")
            return self._tally
        # If this machine slept through its lease, a copy may have landed after the erasure.
        while current.status == "erased" and target.bucket.purge_some(keys.objects(self._id)):
            pass
        return self._stays_erased()

    def _restore_data(self, current: Integration) -> None:
        if standing.is_erased(self._old):
            return
        if not (order := self._order).dry_run:
            profiles.restore(order.source, order.target, self._id, self._hold, overwrite=order.overwrite)
        for name in self._old.streams:
            self._restore_stream(name, current)
        if self._tally.records and self._tally.result == "unchanged":
            self._tally.result = "restored"
        if self._order.erasure_is_due(current, self._old):
            days = self._order.retention.erase_after_days
            self._tally.notes.append(f"Its erasure is due, since this stack has EraseAfterDays={days:g}.")

    def _restore_stream(self, name: str, current: Integration) -> None:
        order, tally, before = self._order, self._tally, self._old.stream(name)
        source, target = order.source.records(self._id, name), order.target.records(self._id, name)
        theirs, ours = source.head(), target.head()
        if theirs.seq < before.announced[0]:
            tally.fail("The records table is older than the control table, or another stack's.")
        if theirs.writes and ours.writes and theirs.holds_series != ours.holds_series:
            tally.fail(f"{name} is a list on one side and a time series on the other, so it is left out.")
            return
        stream = None if current.hold else order.streams.get(name)
        if before.series and (theirs.holds_series or not theirs.writes):
            lost = self._restore_series(source, target, before.series, stream, is_held=current.hold)
        else:
            newer = standing.is_newer(current.stream(name), before)
            lost = self._restore_list(source, target, theirs, stream, newer=newer)
        if lost:
            tally.fail(f"The bucket lacks the content of {count(lost, 'record')} of {name}. Check --bucket.")
        if not order.dry_run:
            now, head = order.target.now(), target.head()
            self._hold.renew(lambda item: standing.finish_stream(item, self._old, name, head, now))

    def _restore_list(
        self, source: Records, target: Records, source_head: Head, stream: Stream | None, *, newer: bool
    ) -> int:
        """Returns how many records lack their content."""
        order, tally = self._order, self._tally
        writer = None if order.dry_run else RecordWriter(target, self._hold.fence)
        wrote, lost = False, 0
        clean = partial(self._copier.cleaned, source, stream)
        windowed = bool(source_head.watermark)
        comparison = rows.Comparison(source, target, clean, order.overwrite, newer, windowed)
        for changes in comparison.batches(tally, self._step):
            self._hold.renew()
            found = self._copier.bring(target, [change.new for change in changes])
            complete = list(compress(changes, found))
            lost += len(changes) - len(complete)
            if writer and complete:
                if not wrote:
                    self._hold.renew(self._end_cursors)
                    rows.begin_writing(writer, source_head)
                writer.write(complete)
                wrote = True
            tally.records += len(complete)
            tally.files += sum(change.new.file is not None for change in complete)
        if writer:
            rows.recount(writer, wrote=wrote)
        return lost

    def _restore_series(
        self, source: Records, target: Records, theirs: SeriesStatus, stream: Stream | None, *, is_held: bool
    ) -> int:
        """An entry never changes, so there is nothing to overwrite, and every cursor stays good."""
        kept_from = theirs.expired_to if is_held else self._order.target.now() - theirs.keep
        writer = SeriesWriter(target, self._hold.fence)
        copy = SeriesCopy(SeriesStore(source), writer, self._copier, format_time(kept_from), stream)
        self._hold.renew(lambda item: standing.begin_series(item, target.stream, theirs.keep, kept_from))
        for added in copy.additions():
            self._hold.renew()
            if (added or copy.mended) and not self._order.dry_run:
                copy.commit(added)
            for _ in (line for each in added for line in each.lines):
                self._tally.records += 1
                self._step()
        if not self._order.dry_run:
            copy.bring_coverage()
        return copy.lost

    def _end_cursors(self, current: Integration) -> None:
        current.restored_at = self._order.target.now()
