"""The rules for what a restore makes of a customer's item. `old` is the source's, `current` the stack's."""

from rio_partner.integrations import lifecycle
from rio_partner.integrations.model import Integration
from rio_partner.records.state import Head
from rio_partner.worker.status import record_head

# They describe work of the old stack, or how long RIO had been refusing it. An account comes from a token.
_NOT_BROUGHT = {
    *("streams", "lease", "due_at", "queued_at", "correlation_id", "restored_at"),
    *("refused_at", "refused_days", "counted_at", "account_id"),
}


def is_erased(integration: Integration) -> bool:
    """Tell whether the customer's erasure has begun or ended."""
    return integration.erasing or integration.status == "erased"


def stays_erased(current: Integration, old: Integration) -> bool:
    """Tell whether the stack has erased what the source holds. A new booking does not undo that."""
    return is_erased(current) or (current.erase_ordered_at or 0) > (old.erase_ordered_at or 0)


def escaped_erasure(current: Integration, old: Integration) -> bool:
    """Tell whether the stack holds a booking that the source has erased, as after an older backup."""
    return current.status != "none" and (current.booked_at or 0) < (old.erase_ordered_at or 0)


def introduce(current: Integration, old: Integration) -> None:
    """Bring the customer's status into the stack. One that the stack already has is newer, and stands."""
    if current.status == "none":
        for name, value in old.model_copy(deep=True):
            if name not in _NOT_BROUGHT:
                setattr(current, name, value)
        if old.status == "pending":  # If it was revoked before, it must go back to that. No day is counted.
            current.counted_at = old.counted_at
        return
    if current.status in ("pending", "rejected") and old.terminated_at and not current.terminated_at:
        # Or data whose booking has ended would never be erased, should RIO reject the new one.
        current.terminated_at = old.terminated_at
    if old.hold and current.restored_at is None and current.booked_at != old.booked_at:
        current.hold = True  # The stack has heard of the customer by itself, and never of the hold.
    if not escaped_erasure(current, old):
        current.erase_ordered_at = old.erase_ordered_at  # It bars every older source.


def finish_stream(current: Integration, old: Integration, name: str, head: Head, now: float) -> None:
    """Note a restored stream's state and counts, announce its changes, and ask for a full sync."""
    status, before = current.streams[name], old.stream(name)
    if status.state == "never":
        status.state, status.last_error = before.state, before.last_error
    status.last_success_at = status.last_success_at or before.last_success_at
    record_head(current, name, head, now, announce=True)
    if current.may_have_tokens:
        lifecycle.request_sync(current, [name], now, full=True)
