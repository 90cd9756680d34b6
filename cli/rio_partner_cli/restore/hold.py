"""A restore's lease on one customer. It keeps syncs and erasure away, as a worker's does."""

import secrets
import threading
from collections.abc import Callable

from rio_partner.aws.record_writer import Fence
from rio_partner.clock import MINUTE
from rio_partner.models.errors import LeaseLost
from rio_partner.models.integration import Integration, Lease
from rio_partner.sync.leases import end_lease
from rio_partner_cli.restore import standing
from rio_partner_cli.restore.store import Store

# Renewed with every batch. After a crash, the customer's syncs wait this long.
LEASE_SECONDS = 3 * MINUTE
_LONGEST_WAIT = 5 * MINUTE
_OWNER = "restore-"


class Stopped(Exception):
    """The restore is ending, because of Ctrl-C or a failure elsewhere."""


class Busy(Exception):
    """One worker after another held the customer."""


class Hold:
    def __init__(self, target: Store, old: Integration, stop: threading.Event, *, dry_run: bool) -> None:
        self._target = target
        self._old = old
        self._stop = stop
        self._dry_run = dry_run  # Which takes no lease, and so has none to renew.
        self.owner = _OWNER + secrets.token_hex(6)
        self.fence = Fence(target.integrations.fence(old.integration_id, self.owner))

    def take(self) -> Integration | None:
        """Waits for a sync to end. Returns the stack's item, or None if the customer stays erased."""
        give_up_at = self._target.now() + _LONGEST_WAIT
        while True:
            current = self._update(self._acquire)
            if current.writer == self.owner:
                return current
            if standing.stays_erased(current, self._old):
                return None
            if self._stop.is_set():
                raise Stopped
            if self._target.now() > give_up_at:
                raise Busy
            self._target.control.clock.sleep(0.25)

    def renew(self, change: Callable[[Integration], object] = lambda _: None) -> None:
        """Raises LeaseLost once a termination, an erasure or another restore has come between."""
        if self._stop.is_set():
            raise Stopped

        def renew(current: Integration) -> bool:
            if held := current.writer == self.owner and not current.erasing:
                self._extend(current)
                change(current)
            return held

        if not (self._dry_run or self._target.integrations.update(self._old.integration_id, renew).result):
            raise LeaseLost

    def release(self) -> None:
        def release(current: Integration) -> None:
            if current.lease and current.lease.owner == self.owner:
                # A worker looks at once, and works out what is due under the stack's own parameters.
                current.lease, current.due_at, current.queued_at = None, self._target.now(), None

        self._update(release)

    def _acquire(self, current: Integration) -> None:
        # That of another restore is taken over, so that a run after a crash need not wait.
        lease = current.live_lease(self._target.now())
        if standing.stays_erased(current, self._old) or (lease and not lease.owner.startswith(_OWNER)):
            return
        end_lease(current, self._target.now(), died=True)
        standing.introduce(current, self._old)
        current.restored_at = current.restored_at or self._target.now()
        for name in () if standing.is_erased(self._old) else self._old.streams:
            # Should the restore break off, a worker then announces what it has brought. It also applies
            # `drop` once more, which a hold has put off or a deploy may change meanwhile.
            status = current.enter_stream(name, self._target.now())
            status.unannounced, status.dropped = True, ""
        self._extend(current)

    def _extend(self, current: Integration) -> None:
        current.lease = Lease(owner=self.owner, until=self._target.now() + LEASE_SECONDS)
        current.due_at, current.queued_at = current.lease.until, None

    def _update(self, change: Callable[[Integration], None]) -> Integration:
        return self._target.integrations.update(self._old.integration_id, change).integration
