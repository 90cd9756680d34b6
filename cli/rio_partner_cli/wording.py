"""What the command and the console say of a state, an event, an error, a time and a number."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal, NamedTuple

from rio_partner.clock import Clock
from rio_partner.declarations.remedies import cause_in
from rio_partner.models.errors import TokenError

if TYPE_CHECKING:
    from rio_partner.models.views import EventView, StreamView

Tone = Literal["good", "warn", "bad", "busy", "plain"]


class Look(NamedTuple):
    tone: Tone
    shape: str  # One of the console's icons, so that no state is told by colour alone.
    word: str


_TONES: dict[tuple[Tone, str], tuple[str, ...]] = {
    ("good", "check"): (
        "active",
        "ok",
        "complete",
        "booking",
        "read",
        "booked",
        "updated",
        "restored",
        "stored",
    ),
    ("warn", "alert"): ("disputed", "unknown", "warning"),
    ("warn", "lock"): ("not_granted", "unavailable", "skipped"),
    ("bad", "alert"): ("attention", "failing", "unread"),
    ("bad", "cross"): ("rejected", "revoked", "failed", "lost"),
    ("busy", "clock"): ("pending", "open"),
    ("busy", "turn"): ("running", "erasing"),
    ("plain", "clock"): ("never",),
    ("plain", "dash"): ("erased", "deleted", "unclaimed"),
    ("plain", "lock"): ("hold",),
    ("plain", "pause"): ("paused",),
    ("plain", "stop"): ("terminated", "termination"),
}
# Any other is called by its name in the API, which is also what the command prints.
_WORDS = {
    "attention": "Needs attention",
    "hold": "On hold",
    "never": "Not synced yet",
    "ok": "OK",
    "running": "Syncing",
    "skipped": "Not allowed",
    "unknown": "Unknown type",
}
STATES = {
    state: Look(*look, _WORDS.get(state) or state.replace("_", " ").capitalize())
    for look, states in _TONES.items()
    for state in states
}

RIOS_FAULT = re.compile(r"RIO answered (5\d\d)")
_ERROR_NAME = re.compile("|".join(f"{kind.__name__}: " for kind in TokenError.__subclasses__()))
_EVENTS = {
    "integration.activated": "RIO gave access.",
    "integration.claimed": "It was claimed for {reference}.",
    "integration.rejected": "RIO refused the id for a day.",
    "integration.revoked": "RIO refused the customer for a day.",
    "integration.terminated": "The booking ended.",
    "integration.disputed": "RIO still issues tokens, so the ending is disputed.",
    "integration.paused": "Syncs were paused.",
    "integration.resumed": "Syncs were resumed.",
    "stream.changed": "{stream}: {upserted:,} new or changed, {deleted:,} deleted, {records:,} in all.",
    "stream.gap": "{stream}: RIO dropped the entries from {from} to {to} before they were fetched.",
    "stream.failed": "{stream} began to fail. {cause}",
    "stream.recovered": "{stream} can be synced again.",
}
_LOST_FILES = "{stream}: {files:,} of the files from {from} to {to} can no longer be had."


def sentence(event: EventView, title: Callable[[str], str] = str) -> str:
    """Say what the event means. The text is empty for an event of a later release."""
    stream = title(event.data.get("stream", ""))
    text = _LOST_FILES if "files" in event.data else _EVENTS.get(event.type, "")
    return in_plain_words(text.format_map(event.data | {"stream": stream}))


def in_plain_words(error: str) -> str:
    """Return a stored error's cause, without its class's name or the lines that mend it."""
    return RIOS_FAULT.sub(r"RIO has a fault (error \1)", _ERROR_NAME.sub("", cause_in(error)))


def remarks(stream: StreamView) -> dict[str, str]:
    """Say what a stream's state leaves out, by the member that counts it."""
    found = {
        "set_aside": f"{count(stream.set_aside, 'record')} skipped, for lack of a usable key or time.",
        "skipped_parents": f"{count(stream.skipped_parents, 'parent')} skipped, for lack of a value.",
        "unconfirmed_deletions": f"{count(stream.unconfirmed_deletions, 'deletion')} to be confirmed.",
    }
    return {member: remark for member, remark in found.items() if getattr(stream, member)}


def age(since: datetime) -> str:
    minutes = max(0, int((Clock().now() - since.timestamp()) // 60))
    if minutes < 120:
        return f"{minutes or '< 1'} min"
    return f"{minutes // 60} h" if minutes < 48 * 60 else f"{minutes // (24 * 60)} d"


def moment(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M}Z"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else re.sub('(?<=[^aeiou])y$', 'ie', noun) + 's'}"


def how_to_set(name: str, value: str | int) -> str:
    """Return the advice as a clause that starts in lower case and has no full stop."""
    as_yaml = json.dumps(value, ensure_ascii=False)
    return f"set `{name}: {as_yaml}` in parameters.yaml and run `sam build && sam deploy`"


def remedy_in(error: str) -> str:
    """Return the lines for the declaration that a stream's error ends with, or "" if it has none."""
    return error.removeprefix(cause_in(error)).strip()
