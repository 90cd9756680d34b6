"""Decides what each row of an import does, so that the command can ask before anything changes."""

from dataclasses import dataclass, field, replace
from typing import Literal

from rio_partner.client import Client, Conflict, Description
from rio_partner_cli import lookup
from rio_partner_cli.customers import links
from rio_partner_cli.importing.reading import Entry, Found
from rio_partner_cli.parallel import mapped
from rio_partner_cli.terminal import with_progress


@dataclass(frozen=True)
class Step:
    """What is to be done for one row."""

    entry: Entry
    result: Literal["booked", "updated", "unchanged", "skipped", "repeated", "bad"]
    reason: str
    changes: Description = field(default_factory=Description)
    doubts: list[str] = field(default_factory=list)  # About its reference.


def plan(client: Client, found: Found, *, rebook: bool) -> list[Step]:
    """Compare each row with the stack, and return its step."""
    # Only an id's first row is acted on, so no two threads book the same customer.
    firsts = {each.integration_id: each for each in reversed(found.entries) if not each.problem}

    def step_for(entry: Entry) -> Step:
        if entry.problem:
            return Step(entry, "bad", entry.problem)
        if firsts[entry.integration_id] is not entry:
            return Step(entry, "repeated", f"Also in row {firsts[entry.integration_id].row}.")
        return _compare(client, entry, renames=found.renames, rebook=rebook)

    steps = with_progress("Checking", mapped(step_for, found.entries, client.parallel), len(found.entries))
    first_rows: dict[str, int] = {}
    for step in steps:
        if reference := step.changes.get("reference"):
            row = first_rows.setdefault(reference, step.entry.row)
            if row != step.entry.row:
                step.doubts.append(f"Row {row} gives the same reference to another customer.")
    return steps


def carry_out(client: Client, step: Step) -> Step:
    """Book or update the customer, and return the step as it went."""
    integration_id = step.entry.integration_id or ""
    try:
        if step.result == "booked":
            client.book(integration_id, **step.changes)
        elif step.result == "updated":
            client.update(integration_id, **step.changes)
    except Conflict as error:  # It was claimed or erased since it was compared.
        return replace(step, result="bad", reason=str(error))
    return step


def _compare(client: Client, entry: Entry, *, renames: bool, rebook: bool) -> Step:
    known = lookup.known(client, entry.integration_id or "")
    is_booked = known is not None and known.status in {"pending", "active"}
    # An old list still names those who have left since. Booking them would fetch their data again.
    if known and not is_booked and not rebook:
        return Step(entry, "skipped", f"Is {known.status}; --rebook books it again.")

    name, reference = (known.name, known.reference) if known else (None, None)
    changes: Description = {}
    doubts = []
    if entry.name and entry.name != name and (renames or name is None):
        changes["name"] = entry.name
    if entry.reference and entry.reference != reference:
        changes["reference"] = entry.reference
        changes["expected_reference"] = reference
        doubts = links.doubts(client, known, entry.reference)

    if known is None:
        return Step(entry, "booked", "", changes, doubts)
    if not is_booked:
        return Step(entry, "booked", f"Was {known.status}.", changes, doubts)
    if changes:
        new = [part for part in ("name", "reference") if part in changes]
        return Step(entry, "updated", f"New {' and '.join(new)}.", changes, doubts)
    return Step(entry, "unchanged", f"Already {known.status}.")
