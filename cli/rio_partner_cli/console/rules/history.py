"""A customer's events as a chart by day, and as sentences."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from rio_partner.models.views import EventView
from rio_partner_cli.console.text import stream_title

DAYS = 30
MOST_EVENTS = 5000

_SENTENCES = {
    "integration.activated": "RIO gave access.",
    "integration.rejected": "RIO refused the id for a day.",
    "integration.revoked": "RIO refused the customer for a day.",
    "integration.terminated": "The booking ended.",
    "integration.disputed": "RIO still issues tokens, so the ending is disputed.",
    "integration.paused": "Syncs were paused.",
    "integration.resumed": "Syncs were resumed.",
    "stream.changed": "{stream}: {upserted:,} new or changed, {deleted:,} deleted.",
    "stream.gap": "{stream}: RIO dropped the entries from {from} to {to} before they were fetched.",
    "stream.failed": "{stream} began to fail. {cause}",
    "stream.recovered": "{stream} can be synced again.",
}


@dataclass(frozen=True)
class Day:
    date: date
    changes: int
    failures: int


def by_day(events: Sequence[EventView], today: date) -> list[Day]:
    """Oldest first. If `events` was cut off, the earlier days are left out and not shown as quiet."""
    changes, failures = Counter[date](), Counter[date]()
    for event in events:
        day = event.timestamp.astimezone().date()
        changes[day] += event.data.get("upserted", 0) + event.data.get("deleted", 0)
        failures[day] += event.type == "stream.failed"
    first = min(changes) if len(events) >= MOST_EVENTS else date.min
    days = (today - timedelta(days=back) for back in reversed(range(DAYS)))
    return [Day(day, changes[day], failures[day]) for day in days if day >= min(first, today)]


def sentence(event: EventView) -> str:
    stream = stream_title(event.data.get("stream", ""))
    return _SENTENCES.get(event.type, "{type}").format_map(
        event.data | {"stream": stream, "type": event.type}
    )
