"""Customers and their events as the command prints them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from rio_partner_cli import terminal
from rio_partner_cli.customers.remedies import SYNCABLE, lacks_grant, remedy, with_the_command
from rio_partner_cli.matching import folded
from rio_partner_cli.wording import age, in_plain_words, moment, remarks, sentence

if TYPE_CHECKING:
    from rio_partner.models.views import Concern, EventView, IntegrationView, StreamView

_JSON_CHARACTERS = 600
_ID_START = 8
_WIDE = 110


def print_overview(views: Sequence[IntegrationView]) -> None:
    """Print a row for each customer, sorted by name."""
    # Commands take the start of an id, so on a narrow terminal that makes room for the names.
    starts = {view.integration_id[:_ID_START] for view in views}
    narrow = terminal.width() < _WIDE and len(starts) == len(views) and any(view.name for view in views)
    rows = []
    for view in sorted(views, key=lambda view: (view.name is None, folded(view.name or ""))):
        shown_id = view.integration_id[:_ID_START] if narrow else view.integration_id
        state = [status_text(view), record_count(view), _data_age(view), _trouble(view)]
        rows.append([view.name, view.reference, shown_id, *state])
    terminal.table(["Name", "Reference", "Integration", "Status", "Records", "Data age", "Trouble"], rows)


def who(view: IntegrationView) -> str:
    """Name the customer, with its reference and its id."""
    details = []
    if view.reference:
        details.append(f"reference {view.reference}")
    if view.name:
        details.append(view.integration_id)
    title = view.name or view.integration_id
    return terminal.one_line(f"{title} ({', '.join(details)})" if details else title)


def print_details(view: IntegrationView, as_json: bool) -> None:
    """Print the customer's status, what needs attention, and its streams."""
    if as_json:
        terminal.say_json(view.model_dump(mode="json"))
        return
    terminal.say(f"{who(view)} is {status_text(view)} since {moment(view.status_since)}.")
    if view.hold:
        terminal.say(f"Nothing is erased or expired until `rio-partner set {view.integration_id} --no-hold`.")
    elif view.erase_at and not view.erasing:
        terminal.say(f"Its data will be erased on {moment(view.erase_at)} at the earliest.")
    if view.paused and view.status in SYNCABLE:
        terminal.say(f"Its syncs are paused. `rio-partner resume {view.integration_id}` starts them again.")
    if view.account_id:
        terminal.say(f"RIO account: {view.account_id}")
    if view.metadata:
        terminal.say(f"Metadata: {_brief(view.metadata)}")
    if booking := getattr(view, "booking", None):
        terminal.say(f"Booking: {_brief(booking)}")
    for concern in view.attention:
        terminal.say(f"Needs attention: {described(concern)}")
        terminal.say(remedy(concern, view, with_the_command(view.integration_id, concern.stream)))
    if view.last_error and not any(view.last_error in concern.message for concern in view.attention):
        terminal.say(f"At the last attempt to get a token: {view.last_error}")
    if view.streams and view.status != "erased":
        terminal.say("")
        terminal.table(
            ["Stream", "State", "Records", "Last success", "Remarks"],
            (
                [name, stream.state, stream.records, stream.last_success_at, _remarks(stream)]
                for name, stream in view.streams.items()
            ),
        )
        for kind, most in (("parent", 20), ("file", 40)):
            for name, unread in getattr(view, f"unread_{kind}s", {}).items():
                terminal.say("")
                terminal.table([f"{name}: {kind}s left out (up to {most})", "Cause"], unread.items())


def print_events(events: Iterable[EventView], names: Mapping[str, str] | None = None) -> None:
    """Print a row for each event. With `names`, by integration id, it says whose event it is."""
    rows = []
    for event in events:
        owner = event.data["integration_id"]
        whose = [] if names is None else [names.get(owner, owner)]
        meaning = sentence(event)
        rows.append([f"{event.timestamp.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z", *whose, event.type, meaning])
    terminal.table(["Time", *([] if names is None else ["Customer"]), "Event", "Details"], rows)


def in_state(view: IntegrationView, state: str, only: str | None = None) -> list[str]:
    """Name the streams in this state. With `only`, no other stream is looked at."""
    return [name for name, stream in view.streams.items() if stream.state == state and only in {None, name}]


def stream_states(view: IntegrationView) -> dict[str, str]:
    """Return each stream's state, or nothing once the booking has ended and the states mean nothing."""
    return {name: stream.state for name, stream in view.streams.items() if view.status in SYNCABLE}


def record_count(view: IntegrationView) -> int:
    return sum(stream.records for stream in view.streams.values())


def oldest_data(view: IntegrationView) -> datetime | None:
    return min(filter(None, (stream.last_success_at for stream in view.streams.values())), default=None)


def is_incomplete(view: IntegrationView) -> bool:
    """Tell whether a stream has failed and never had a complete sync, so that an age would mislead."""
    return any(s.last_error and not s.last_success_at and not lacks_grant(s) for s in view.streams.values())


def by_code(view: IntegrationView) -> dict[str, list[Concern]]:
    grouped: dict[str, list[Concern]] = {}
    for concern in view.attention:
        grouped.setdefault(concern.code, []).append(concern)
    return grouped


def described(concern: Concern) -> str:
    return (f"{concern.stream}: " if concern.stream else "") + in_plain_words(concern.message)


def status_text(view: IntegrationView) -> str:
    marks = [mark for mark in ("disputed", "erasing", "hold", "paused") if getattr(view, mark)]
    return f"{view.status} ({', '.join(marks)})" if marks else view.status


def _data_age(view: IntegrationView) -> str | None:
    if is_incomplete(view):
        return "incomplete"
    oldest = oldest_data(view)
    return age(oldest) if oldest else None


def _brief(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _JSON_CHARACTERS else f"{text[:_JSON_CHARACTERS]}... (--json shows all)"


def _trouble(view: IntegrationView) -> str:
    return "; ".join(
        f"{', '.join(each.stream for each in concerns if each.stream)} {code.replace('_', ' ')}".strip()
        for code, concerns in by_code(view).items()
    )


def _remarks(stream: StreamView) -> str:
    return " ".join([in_plain_words(stream.last_error or ""), *remarks(stream).values()]).strip()
