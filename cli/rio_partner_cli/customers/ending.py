"""What an operator's termination would lead to, for the question that comes before it."""

from datetime import datetime, timedelta

from rio_partner.models.views import IntegrationView


def erasure_if_terminated(view: IntegrationView, erase_after_days: float, now: datetime) -> datetime | None:
    """Return None if the data would be kept."""
    since = view.status_since if view.status == "terminated" else now
    if view.hold:
        return None
    if view.erased_at and all(stream.state == "never" for stream in view.streams.values()):
        return since  # Only a late booking's messages are left, and the stack does not keep those.
    try:
        return since + timedelta(days=erase_after_days) if erase_after_days >= 0 else None
    except OverflowError:
        return None
