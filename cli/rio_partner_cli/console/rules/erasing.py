"""When an order destroys data, and what must be typed to give it."""

import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta

from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.text import title_of

MISMATCH = "That is not the name. Nothing was changed."


def erasure_at(view: IntegrationView, erase_after_days: float, now: datetime) -> datetime | None:
    """For a customer who is terminated, or would be now. None if the data is kept."""
    since = view.status_since if view.status == "terminated" else now
    if view.erased_at and all(stream.state == "never" for stream in view.streams.values()):
        return since  # Only a late booking's messages are left, and the stack does not keep those.
    with suppress(OverflowError):
        return since + timedelta(days=erase_after_days) if erase_after_days >= 0 else None
    return None


def termination_erases(view: IntegrationView, erase_after_days: float, now: datetime) -> bool:
    at = erasure_at(view, erase_after_days, now)
    return at is not None and at <= now and not view.is_erased


def name_to_type(view: IntegrationView) -> str:
    return _typeable(title_of(view)) or view.integration_id


def is_confirmed(view: IntegrationView, typed: str) -> bool:
    return _typeable(typed) == name_to_type(view)


def _typeable(text: str) -> str:
    """Without the differences that nobody can see."""
    seen = (each for each in unicodedata.normalize("NFC", text) if unicodedata.category(each) != "Cf")
    return " ".join("".join(seen).split())
