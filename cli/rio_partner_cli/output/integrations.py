"""Integrations as the command prints them."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from rio_partner.clock import Clock
from rio_partner.models.remedies import cause_in, remedy_in
from rio_partner_cli.output import terminal

if TYPE_CHECKING:
    from rio_partner.models.views import Concern, IntegrationView, StreamView

_JSON_CHARACTERS = 600
_ID_START = 8
_WIDE = 110
SYNCABLE = ("pending", "active", "revoked")
RIOS_FAULT = re.compile(r"RIO answered (5\d\d)")


def settling(integration_id: str) -> str:
    return (
        f"If the booking stands, run `rio-partner add {integration_id}`; if it is over, `terminate` or "
        "`erase`. Otherwise it ends when RIO refuses."
    )


def resuming(integration_id: str) -> str:
    return f"`rio-partner resume {integration_id}` starts them again."


def print_overview(views: Sequence[IntegrationView]) -> None:
    # Every command takes the start of an id, so on a narrow terminal that makes room for the names.
    starts = {view.integration_id[:_ID_START] for view in views}
    narrow = terminal.width() < _WIDE and len(starts) == len(views) and any(view.name for view in views)
    rows = []
    for view in sorted(views, key=lambda view: (view.name is None, (view.name or "").casefold())):
        oldest = oldest_data(view)
        known_as = [view.name, view.reference, view.integration_id[: _ID_START if narrow else None]]
        rows.append(
            [*known_as, status_text(view), record_count(view), oldest and age(oldest), _trouble(view)]
        )
    terminal.table(["Name", "Reference", "Integration", "Status", "Records", "Data age", "Trouble"], rows)


def who(view: IntegrationView) -> str:
    known_as = [view.reference and f"reference {view.reference}", view.name and view.integration_id]
    remark = f" ({', '.join(filter(None, known_as))})" if any(known_as) else ""
    return terminal.one_line((view.name or view.integration_id) + remark)


def print_details(view: IntegrationView, as_json: bool) -> None:
    if as_json:
        terminal.say_json(view.model_dump(mode="json"))
        return
    terminal.say(f"{who(view)} is {status_text(view)} since {terminal.moment(view.status_since)}.")
    if view.paused and view.status in SYNCABLE:
        terminal.say(f"Its syncs are paused. {resuming(view.integration_id)}")
    if view.metadata:
        terminal.say(f"Metadata: {_brief(view.metadata)}")
    if booking := getattr(view, "booking", None):
        terminal.say(f"Booking: {_brief(booking)}")
    for concern in view.attention:
        terminal.say(f"Needs attention: {described(concern)}")
    if view.disputed:
        terminal.say(settling(view.integration_id))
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
        for kind in ("parent", "file"):
            for name, unread in getattr(view, f"unread_{kind}s", {}).items():
                terminal.say("")
                terminal.table([f"Unread {kind} of {name}", "Cause"], unread.items())
        for remedy in filter(None, (remedy_in(stream.last_error or "") for stream in view.streams.values())):
            terminal.say(f"\n{remedy}")


def in_state(view: IntegrationView, state: str, only: str | None = None) -> list[str]:
    return [name for name, stream in view.streams.items() if stream.state == state and only in {None, name}]


def stream_states(view: IntegrationView) -> dict[str, str]:
    """None once the booking has ended, since they then say nothing about the stream."""
    return {name: stream.state for name, stream in view.streams.items() if view.status in SYNCABLE}


def record_count(view: IntegrationView) -> int:
    return sum(stream.records for stream in view.streams.values())


def oldest_data(view: IntegrationView) -> datetime | None:
    return min(filter(None, (stream.last_success_at for stream in view.streams.values())), default=None)


def by_code(view: IntegrationView) -> dict[str, list[Concern]]:
    grouped: dict[str, list[Concern]] = {}
    for concern in view.attention:
        grouped.setdefault(concern.code, []).append(concern)
    return grouped


def described(concern: Concern) -> str:
    return f"{concern.stream}: {concern.message}" if concern.stream else concern.message


def status_text(view: IntegrationView) -> str:
    marks = [mark for mark in ("disputed", "erasing", "paused") if getattr(view, mark)]
    return f"{view.status} ({', '.join(marks)})" if marks else view.status


def _brief(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _JSON_CHARACTERS else f"{text[:_JSON_CHARACTERS]}... (--json shows all)"


def age(since: datetime) -> str:
    minutes = max(0, int((Clock().now() - since.timestamp()) // 60))
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes // 60} h" if minutes < 48 * 60 else f"{minutes // (24 * 60)} d"


def _trouble(view: IntegrationView) -> str:
    return "; ".join(
        f"{', '.join(each.stream for each in concerns if each.stream)} {code.replace('_', ' ')}".strip()
        for code, concerns in by_code(view).items()
    )


def _remarks(stream: StreamView) -> str:
    remarks = [
        cause_in(stream.last_error or ""),
        stream.skipped_parents and f"{terminal.count(stream.skipped_parents, 'parent')} skipped.",
        stream.set_aside and f"{terminal.count(stream.set_aside, 'record')} without a key set aside.",
        stream.unconfirmed_deletions
        and f"{terminal.count(stream.unconfirmed_deletions, 'deletion')} to be confirmed.",
    ]
    return " ".join(remark for remark in remarks if remark)
