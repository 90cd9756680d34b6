"""When an order destroys data, and what must be typed to give it."""

import unicodedata
from datetime import datetime

from rio_partner.clock import DAY
from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.text import title_of


def termination_erases(view: IntegrationView, erase_after_days: float, now: datetime) -> bool:
    """The days count from the first termination. For a rejected booking that time is not shown."""
    if view.status == "rejected" and view.disputed:
        return erase_after_days >= 0
    waited = (now - view.status_since).total_seconds() if view.status == "terminated" else 0
    return 0 <= erase_after_days * DAY <= waited


def name_to_type(view: IntegrationView) -> str:
    return typeable(title_of(view)) or view.integration_id


def typeable(text: str) -> str:
    """Without the differences that nobody can see."""
    seen = (each for each in unicodedata.normalize("NFC", text) if unicodedata.category(each) != "Cf")
    return " ".join("".join(seen).split())
