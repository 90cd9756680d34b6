"""Events as the command prints them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import UTC
from typing import TYPE_CHECKING

from rio_partner_cli.output import terminal, wording

if TYPE_CHECKING:
    from rio_partner.models.views import EventView


def print_events(events: Iterable[EventView], names: Mapping[str, str] | None = None) -> None:
    """With `names`, by integration id, each row says whose event it is."""
    rows = []
    for event in events:
        owner = event.data["integration_id"]
        whose = [] if names is None else [names.get(owner, owner)]
        meaning = wording.sentence(event)
        rows.append([f"{event.timestamp.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z", *whose, event.type, meaning])
    terminal.table(["Time", *([] if names is None else ["Customer"]), "Event", "Details"], rows)
