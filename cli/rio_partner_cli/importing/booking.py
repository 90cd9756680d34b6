"""Booking a list so that a second run changes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from rio_partner.client import Client, Description
from rio_partner.client.parallel import mapped
from rio_partner.models.views import IntegrationView
from rio_partner_cli import lookup
from rio_partner_cli.importing.entries import Entry, Found

Result = Literal["booked", "would_book", "updated", "would_update", "unchanged", "skipped", "repeated", "bad"]


@dataclass(frozen=True)
class Outcome:
    row: int
    integration_id: str | None
    result: Result
    reason: str
    name: str | None = None
    reference: str | None = None


def book_all(client: Client, found: Found, *, rebook: bool, dry_run: bool) -> Iterator[Outcome]:
    """Outcomes come in the order of the rows. Only an id's first row is acted on, so no two threads meet."""
    firsts = {each.integration_id: each for each in reversed(found.entries) if not each.problem}

    def settle(entry: Entry, integration_id: str) -> tuple[Result, str]:
        if (first := firsts[integration_id]) is not entry:
            return "repeated", f"Also in row {first.row}."
        known = lookup.known(client, integration_id)
        news = _news(entry, known, renames=found.renames)
        if known and known.status in {"pending", "active"}:
            if not news:
                return "unchanged", f"Already {known.status}."
            if not dry_run:
                client.update(integration_id, **news)
            return "would_update" if dry_run else "updated", f"New {' and '.join(news)}."
        # An old list still names those who have left since. Booking them would fetch their data again.
        if known and not rebook:
            return "skipped", f"Is {known.status}; --rebook books it again."
        if not dry_run:
            client.book(integration_id, **news)
        return "would_book" if dry_run else "booked", f"Was {known.status}." if known else ""

    def outcome_of(entry: Entry) -> Outcome:
        own = entry.integration_id
        result, reason = settle(entry, own) if own and not entry.problem else ("bad", entry.problem)
        return Outcome(entry.row, own, result, reason, entry.name, entry.reference)

    return mapped(outcome_of, found.entries, client.parallel)


def _news(entry: Entry, known: IntegrationView | None, *, renames: bool) -> Description:
    """An empty cell clears nothing."""
    news: Description = {}
    name, reference = (known.name, known.reference) if known else (None, None)
    if entry.name and entry.name != name and (renames or name is None):
        news["name"] = entry.name
    if entry.reference and entry.reference != reference:
        news["reference"] = entry.reference
    return news
