"""The lease, which gives one worker the sole right to a customer, and the streams that it covers.

A worker that dies cannot say which stream killed it. So each of its streams is next synced alone, and one
that kills a worker then as well has failed.
"""

import math
import secrets
from collections.abc import Callable, Sequence
from functools import partial

from rio_partner.integrations.model import DEATHS_TO_FAIL, Integration, Lease
from rio_partner.integrations.schedule import TICK
from rio_partner.integrations.store import Integrations, Updated
from rio_partner.records.writer import Fence
from rio_partner.worker.failure import Failure
from rio_partner.worker.status import Outcome, record_outcome

# Enters what was done in the customer's item. It is called again if somebody else has written first.
IntegrationChange = Callable[[Integration], None]

# The lease ends after Lambda has ended its holder, so it needs no renewal and never has two holders.
_MARGIN = 5
# Each may bring three events: of its health, its changes and a gap. A transaction holds 100 actions.
_OUTCOMES_PER_WRITE = 30
_DIED = Failure(
    "other",
    "The worker dies whenever it syncs this stream, as it would for lack of memory. See the sync function's "
    "log. If a page is too large, ask for smaller ones with the stream's `query`.",
)


def no_change(_: Integration) -> None:
    """Leave the integration as it is."""


class JobLease:
    """One job's hold on one customer. All of the job's writes to the customer's item go through this."""

    def __init__(
        self, integrations: Integrations, integration_id: str, now: Callable[[], float], seconds: float
    ) -> None:
        self.integration_id = integration_id
        self._integrations = integrations
        self._now = now
        self._owner = secrets.token_hex(6)
        self._until = math.ceil(now() + seconds + _MARGIN)
        self._known: Updated[object] | None = None
        self._unrecorded: list[Outcome] = []
        self.fence = Fence(integrations.fence(integration_id, self._owner))

    def update(self, change: IntegrationChange) -> Integration:
        """Change the customer's item with one conditional write, and return it."""
        self._known = self._integrations.update(self.integration_id, change, self._known)
        return self._known.integration

    def take(self, integration: Integration) -> None:
        """Enter the lease in an integration that has none."""
        integration.lease = Lease(owner=self._owner, until=self._until)
        # Should this worker die, the item is due again about when the lease ends.
        if not self._now() < (integration.due_at or 0) <= self._until + TICK:
            integration.due_at = self._until

    def is_on(self, integration: Integration) -> bool:
        """Tell whether the integration's lease is this one, be it cancelled or not."""
        return integration.lease is not None and integration.lease.owner == self._owner

    def may_write(self, integration: Integration) -> bool:
        """Tell whether the integration's lease is this one, and has not been cancelled."""
        return integration.writer == self._owner

    def begin_round(self, names: list[str], integration: Integration) -> None:
        """Record the outcomes of the round before, and name the streams that are synced now."""
        self.record_kept(integration)
        lease = integration.lease
        if lease is None or not self.may_write(integration):
            return
        lease.streams = list(names)
        for name in names:
            status = integration.enter_stream(name, self._now())
            lease.asked = status.asked if status.deaths else 0

    def keep(self, outcomes: list[Outcome]) -> None:
        """Keep outcomes for the write that comes anyway. Those that would not fit it are written now."""
        while len(outcomes) > _OUTCOMES_PER_WRITE:
            self.update(partial(self._record, outcomes[:_OUTCOMES_PER_WRITE]))
            outcomes = outcomes[_OUTCOMES_PER_WRITE:]
        self._unrecorded = outcomes

    def record_kept(self, integration: Integration) -> None:
        """Enter the kept outcomes. Each is entered only while the lease still names its stream."""
        self._record(self._unrecorded, integration)

    def _record(self, outcomes: Sequence[Outcome], integration: Integration) -> None:
        lease = integration.lease
        if lease is None or not self.is_on(integration) or integration.erasing:
            return
        for outcome in outcomes:
            # What a pause or a termination has stopped is no failure of the stream's.
            if outcome.stream in lease.streams and (outcome.completed or not lease.cancelled):
                record_outcome(integration, outcome, self._now())
                lease.streams.remove(outcome.stream)


def in_rounds(integration: Integration, due: Sequence[str]) -> list[list[str]]:
    """Group the due streams into rounds. Those of a round are synced side by side."""
    deaths = {name: integration.stream(name).deaths for name in due}
    sound = [name for name in due if not deaths[name]]
    suspects = [[name] for name in due if 0 < deaths[name] < DEATHS_TO_FAIL]
    deadly = [[name] for name in due if deaths[name] >= DEATHS_TO_FAIL]
    if not sound:
        return [*suspects, *deadly]
    # A long sync takes each job whole, and would never leave the others a turn.
    if any(integration.stream(name).state == "running" for name in sound):
        return [*suspects, *deadly, sound]
    return [*suspects, sound, *deadly]


def end_lease(integration: Integration, now: float, *, died: bool) -> None:
    """Remove the lease, and mark the streams for which it got no outcome."""
    lease = integration.lease
    integration.lease = integration.queued_at = None
    if lease is None:
        return
    if died or lease.cancelled:
        integration.suspect_unannounced()
    for name in lease.streams:
        status = integration.streams[name]
        status.cut_short()
        if died and not lease.cancelled:
            status.deaths += 1
            if status.deaths >= DEATHS_TO_FAIL:
                record_outcome(integration, Outcome(name, lease.asked, failure=_DIED), now)
