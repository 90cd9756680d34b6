"""The life cycle: one table of transitions, and the rules that decide which row applies.

A termination stops syncs and tokens at once. An operator's order to erase begins the erasure at once too, in
`order_erasure`. Any other erasure waits for the `erase_at` that retention.py gives, and needs one of these:

1. An operator has ordered the termination: `erase_if_ordered`.
2. RIO has confirmed any other, such as a message's, by refusing a token twice: `termination_confirmed`.
   `Integration.end_needs_proof` tells the two kinds apart.
3. RIO has refused a revoked customer on enough days: `count_refusal`.

For the last two, worker/checks.py asks RIO, and decides which refusals count. No function here reads or
writes storage. At most it changes the integration that it is given.
"""

from collections.abc import Iterable, Sequence
from typing import Literal

from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner.integrations.events import ERASED
from rio_partner.integrations.model import FileOrder, Integration, StoredStatus
from rio_partner.integrations.ordering import BookingEvent, accept, replay
from rio_partner.models.views import Status

Trigger = Literal[
    "booking", "unknown", "token", "refused_for_a_day", "refused_again", "termination", "erasure_done"
]

# For each trigger, the status before and the status after. In any other status, it changes nothing.
TRANSITIONS: dict[Trigger, dict[StoredStatus, Status]] = {
    "booking": dict.fromkeys(("none", "rejected", "revoked", "terminated", "erased"), "pending"),
    "unknown": dict.fromkeys(("none", "rejected"), "pending"),
    "token": dict.fromkeys(("pending", "revoked"), "active"),
    "refused_for_a_day": {"pending": "rejected", "active": "revoked"},
    "refused_again": {"pending": "revoked"},
    "termination": dict.fromkeys(("none", "pending", "active", "rejected", "revoked"), "terminated"),
    "erasure_done": dict.fromkeys(("terminated", "rejected"), "erased"),
}

_EVENTS: dict[Status, str] = {
    "active": "integration.activated",
    "rejected": "integration.rejected",
    "revoked": "integration.revoked",
    "terminated": "integration.terminated",
}


def _move(integration: Integration, trigger: Trigger, now: float) -> bool:
    """Make the transition that the table has for `trigger`, and return whether there is one."""
    status = TRANSITIONS[trigger].get(integration.status)
    if status is None:
        return False
    if status in ("active", "terminated"):
        integration.refused_days, integration.counted_at = 0, None
    elif "revoked" in (status, integration.status):  # A booking that RIO refuses leaves the count as it is.
        integration.counted_at = integration.counted_at or now
    integration.status, integration.status_since = status, now
    if status in _EVENTS:
        integration.publish(_EVENTS[status], now)

    if status == "pending":
        _clear_checks(integration)
        integration.disputed = False
        integration.booked_at = now
        integration.booked_while_paused = integration.paused
    elif status == "active":
        integration.terminated_at = None
        request_sync(integration, list(integration.streams), now)
    elif status == "rejected":
        integration.forget_token = True
    elif status == "terminated":
        _clear_checks(integration)
        integration.disputed = False
        integration.forget_token = True
        integration.terminated_at = now
        if integration.lease:
            integration.lease.cancelled = True
    elif status == "erased":
        _clear_checks(integration)
    return True


# The ways to an erasure, and its end.


def order_erasure(integration: Integration, now: float) -> None:
    """Terminate the customer and begin its erasure at once. The API refuses this during a hold."""
    receive(integration, BookingEvent.order(now, ends=True), now)
    _begin_erasure(integration, now)


def erase_if_ordered(integration: Integration, now: float, erase_at: float) -> None:
    """Begin the erasure of a customer whom an operator has terminated, once its time has come."""
    if integration.awaits_erasure and not integration.end_needs_proof and erase_at <= now:
        _begin_erasure(integration, now)


def termination_confirmed(integration: Integration, now: float, erase_at: float) -> None:
    """Record a refusal that confirms a termination. A second one erases, once the time has come."""
    if integration.refused_at is not None and erase_at <= now:
        _begin_erasure(integration, now)
    # One bad moment must not give both refusals, least of all where RIO has gone against the message so far.
    # schedule.py has RIO asked again no sooner than `check_at`.
    integration.check_at = now + HOUR if integration.disputed else now + MINUTE / 2
    integration.checks = 0
    integration.refused_at = now
    integration.disputed = False
    if integration.status == "terminated":
        integration.last_error = None


def count_refusal(integration: Integration, now: float, erase_at: float) -> None:
    """Count a revoked customer's refusal, once in 24 hours. The last one terminates and erases it."""
    if integration.counted_at is None:
        integration.counted_at = now
    elif erase_at <= now:
        _move(integration, "termination", now)
        _begin_erasure(integration, now)
    elif integration.counted_at + DAY <= now:
        integration.refused_days += 1
        integration.counted_at = now


def _begin_erasure(integration: Integration, now: float) -> None:
    integration.erasing = integration.forget_token = True
    integration.erase_ordered_at = now
    integration.account_id = None
    integration.disputed = integration.bookings_unread = False
    integration.paused = integration.booked_while_paused = False
    _make_due(integration, now)


def finish_erasure(integration: Integration, ordered_at: float | None, now: float) -> None:
    """End the erasure that began at `ordered_at`, unless it has been begun again since.

    A booking made meanwhile stays pending, and its first sync starts from nothing.
    """
    if integration.erase_ordered_at != ordered_at:
        return
    _move(integration, "erasure_done", now)
    integration.erasing = False
    integration.erased_at = now
    integration.terminated_at = None
    integration.streams = {}
    integration.clients = ""
    integration.publish(ERASED, now).reference = integration.last_reference
    integration.last_reference = None


def erases_the_profile(before: Integration, after: Integration) -> bool:
    """Tell whether a change erases the profile, as the beginning of an erasure does.

    So a booking during the erasure starts a new one. Should RIO reject that booking, it goes at the end.
    """
    begins = after.erasing and after.erase_ordered_at != before.erase_ordered_at
    return begins or (after.status == "erased" and before.status != "erased")


# Bookings and terminations, from a message or from an operator.


def receive(integration: Integration, event: BookingEvent, now: float) -> bool:
    """Apply a booking or a termination, unless a newer one stands. Return whether it was accepted."""
    accepted = accept(integration.ordering, event, integration.erase_ordered_at)
    if not accepted and event.may_be_new and not event.ends and _is_beyond_dispute(integration):
        # It may be a new booking after all. It goes by its arrival alone, and RIO's token decides.
        accepted = accept(integration.ordering, BookingEvent(ends=False, arrived_at=event.arrived_at), None)
    if accepted and event.ends:
        _terminate(integration, now)
    elif accepted:
        _book(integration, "booking", now)
    elif not event.ends:
        _recheck_termination(integration, now)
    return accepted


def receive_unknown(integration: Integration, now: float) -> None:
    """Apply a message of an unknown type. It may be a booking, so RIO is asked."""
    _book(integration, "unknown", now)
    _recheck_termination(integration, now)


def contradicts(integration: Integration, event: BookingEvent) -> bool:
    """Tell whether the event says the opposite of the customer's status."""
    return event.ends != (integration.status in ("terminated", "erased"))


def reconsider(
    integration: Integration, events: Sequence[BookingEvent], retracted: BookingEvent, now: float
) -> list[BookingEvent]:
    """Go by the stored `events` as if `retracted` had never come. Return those accepted, oldest first."""
    ordering, accepted = replay(integration.ordering, events, retracted, integration.erase_ordered_at, now)
    integration.ordering = ordering
    if integration.erasing or integration.status == "erased":
        return accepted
    if accepted and accepted[-1].ends:
        _terminate(integration, now)
        _make_due(integration, now)
    elif integration.status == "terminated":
        since = retracted.arrived_at
        was_the_cause = retracted.ends and ordering.last_untimed_arrival <= since <= integration.status_since
        has_booked_since = any(event.arrived_at >= since for event in accepted)
        if was_the_cause or has_booked_since:
            _book(integration, "booking", now)
        # Should RIO reject this booking, the retracted termination must not lead to an erasure after all.
        if was_the_cause and not any(event.ends for event in accepted):
            integration.terminated_at = None
    return accepted


def _book(integration: Integration, trigger: Trigger, now: float) -> None:
    _move(integration, trigger, now)
    if integration.status in ("pending", "revoked"):  # RIO is asked for a token at once.
        integration.check_at = 0
        _make_due(integration, now)


def _terminate(integration: Integration, now: float) -> None:
    if _move(integration, "termination", now):
        if integration.erasing:
            _begin_erasure(integration, now)  # Again, so that it covers what the booking in between left.
        _make_due(integration, now)
    elif integration.awaits_erasure and not integration.end_needs_proof:  # An operator has ordered it too.
        integration.disputed = False
        _clear_checks(integration)
        _make_due(integration, now)


def _is_beyond_dispute(integration: Integration) -> bool:
    """Tell whether the booking has ended, and RIO will not be asked about it again."""
    return integration.status in ("terminated", "erased") and not integration.end_needs_proof


def _recheck_termination(integration: Integration, now: float) -> None:
    """Have RIO asked again, after a message that may be a booking. If it is, the token starts a dispute."""
    if integration.end_needs_proof:
        integration.refused_at = None
        integration.check_at = 0
        _make_due(integration, now)


# RIO's other answers to a request for a token. None of them begins an erasure.


def token_issued(integration: Integration, client: str, account_id: str | None, now: float) -> None:
    """Record that RIO has issued a token to `client`, which makes a pending or revoked customer active."""
    if client not in integration.clients:
        integration.clients = f"{integration.clients} {client}".strip()
    integration.account_id = account_id
    _clear_checks(integration)
    _move(integration, "token", now)
    if integration.paused:
        integration.check_at = now + DAY


def token_failed(integration: Integration, error: str, now: float, *, refused: bool) -> None:
    """Record that there was no token. A day of refusals rejects or revokes the customer.

    Only the time between two refusals in a row counts, so an outage never adds to the day.
    """
    if refused and integration.refused_at is not None:
        integration.refused_for += now - integration.refused_at
    integration.refused_at = now if refused else None
    integration.last_error = error
    integration.checks += 1
    if not refused or integration.refused_for < DAY:
        return
    was_revoked = integration.counted_at is not None
    trigger: Trigger = "refused_again" if was_revoked else "refused_for_a_day"
    _move(integration, trigger, now)
    if integration.status == "rejected" and _is_unsynced_since_erasure(integration):
        integration.terminated_at = now  # So that the body of the late booking is erased in its turn.


def token_seen(integration: Integration, issued_at: float) -> None:
    """Start the count of refused days again, if the partner's application got a token between two checks."""
    if integration.counted_at is not None and integration.counted_at < issued_at:
        integration.refused_days, integration.counted_at = 0, issued_at


def termination_not_checked(integration: Integration, error: str, now: float) -> None:
    """Record that RIO gave no answer that counts about a termination. That decides nothing."""
    integration.last_error = error
    _check_again(integration, now)


def termination_disputed(integration: Integration, now: float) -> None:
    """Record that RIO has issued a token for a customer whom a message had terminated."""
    if not integration.disputed:
        integration.publish("integration.disputed", now)
    integration.disputed = True
    integration.last_error = integration.refused_at = None
    _check_again(integration, now)


def _is_unsynced_since_erasure(integration: Integration) -> bool:
    was_erased = integration.erased_at is not None and integration.terminated_at is None
    return was_erased and all(status.state == "never" for status in integration.streams.values())


def _check_again(integration: Integration, now: float) -> None:
    integration.check_at = now + min(MINUTE * 2 ** min(integration.checks, 5), 30 * MINUTE)
    integration.checks += 1


def _clear_checks(integration: Integration) -> None:
    integration.last_error = integration.refused_at = None
    integration.refused_for = integration.check_at = integration.checks = 0


# Syncs, pauses and holds. None of them changes the status.


def request_sync(integration: Integration, streams: Iterable[str], now: float, *, full: bool = False) -> None:
    """Make these streams due at once, and with them any check of the customer's token."""
    for name in streams:
        status = integration.enter_stream(name, now)
        status.asked += 1
        if full:
            status.full_asked = status.asked
    integration.check_at = 0
    _make_due(integration, now)


def order_for_file(integration: Integration, stream: str, key: str, order: FileOrder, now: float) -> None:
    """Have a worker delete a file or acknowledge its loss. Nothing takes the place of a deletion."""
    orders = integration.enter_stream(stream, now).file_orders
    if orders.get(key) != "delete":
        orders[key] = order
    _make_due(integration, now)


def pause(integration: Integration, now: float) -> None:
    """Pause the syncs. One under way stops at its next write, and may have stored a part of what it read."""
    integration.booked_while_paused = False
    if integration.paused:
        return
    integration.paused = True
    integration.publish("integration.paused", now)
    if integration.status == "active":
        integration.check_at = now + DAY
    lease = integration.live_lease(now)
    if lease and lease.streams:
        lease.cancelled = True


def resume(integration: Integration, streams: Iterable[str], now: float) -> None:
    """End a pause, and ask for a sync. The time in between does not count as stale data."""
    if not integration.paused:
        return
    integration.paused = integration.booked_while_paused = False
    integration.publish("integration.resumed", now)
    for status in integration.streams.values():
        status.expected_since = max(status.expected_since, now)
        status.unconfirmed_since = status.forbidden_since = 0
    if integration.may_have_tokens:
        request_sync(integration, streams, now)


def set_hold(integration: Integration, hold: bool, now: float) -> None:
    """Set or lift the hold. Setting it cancels the lease, since its job may be removing something."""
    if hold == integration.hold:
        return
    for status in integration.streams.values():
        if status.series:
            status.series.stopped_at = status.series.kept_from(now, hold=integration.hold)
    integration.hold = hold
    if hold and integration.lease:
        integration.lease.cancelled = True
    _make_due(integration, now)


def _make_due(integration: Integration, now: float) -> None:
    # A worker that holds the lease sees the change when it lets go.
    if not integration.live_lease(now):
        integration.due_at, integration.queued_at = now, None
