"""A customer's events as a chart by day."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from rio_partner.models.views import EventView

DAYS = 30
MOST_EVENTS = 5000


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
