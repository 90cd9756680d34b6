"""Events as the command prints them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import UTC
from typing import TYPE_CHECKING

from rio_partner_cli.output import terminal

if TYPE_CHECKING:
    from rio_partner.models.views import EventView

_MEANINGS = {
    "integration.activated": "RIO issued a token.",
    "integration.rejected": "RIO refused the id for a day.",
    "integration.revoked": "RIO refused the id for a day.",
    "integration.terminated": "The booking ended.",
    "integration.disputed": "RIO still issues tokens.",
    "integration.paused": "Syncs were stopped.",
    "integration.resumed": "Syncs go on.",
    "stream.changed": "{stream}: {upserted:,} new or changed, {deleted:,} deleted, {records:,} in all.",
    "stream.gap": "{stream}: entries from {from} to {to} are lost.",
    "stream.failed": "{stream}: {cause}",
    "stream.recovered": "{stream} works again.",
}


def print_events(events: Iterable[EventView], names: Mapping[str, str] | None = None) -> None:
    """With `names`, by integration id, each row says whose event it is."""
    rows = []
    for event in events:
        owner = event.data["integration_id"]
        whose = [] if names is None else [names.get(owner, owner)]
        meaning = _MEANINGS.get(event.type, "").format_map(event.data)
        rows.append([f"{event.timestamp.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z", *whose, event.type, meaning])
    terminal.table(["Time", *([] if names is None else ["Customer"]), "Event", "Details"], rows)
