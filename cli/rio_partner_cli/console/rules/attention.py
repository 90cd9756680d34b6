"""Who needs attention, why, and what to do about it."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from rio_partner.models.errors import TokenError
from rio_partner.models.remedies import cause_in, remedy_in
from rio_partner.models.views import IntegrationView, StreamView
from rio_partner.rio.policy import NOT_GRANTED
from rio_partner_cli.console.text import moment, stream_title
from rio_partner_cli.output.integrations import DISPUTE, RIOS_FAULT, SYNCABLE, in_state, is_overdue

Kind = Literal["disputed", "no_token", "revoked", "failing", "old", "not_granted", "rejected", "unconfirmed"]

_CHECK = "“Check with RIO” shows what to correct."
# The most urgent first.
_REMEDIES: dict[Kind, str] = {
    "disputed": (
        "The customer may have given notice for a later date, or the message was misread. Syncs have "
        "stopped. Say which is right. If you leave it, the erasure goes ahead once RIO refuses."
    ),
    "no_token": f"The stack keeps trying. Ask RIO whether the booking is live. {_CHECK}",
    "revoked": "Ask RIO. If the booking is over, terminate it. Otherwise the id is tried again each day.",
    "failing": "Records may be missing or old. The table below says what to do.",
    "old": "Sync now, unless a sync is running. If the data stays old, see Health for jobs that wait.",
    "not_granted": "Ask RIO for access to its APIs for this customer.",
    "rejected": (
        "Compare the id with RIO's confirmation. If it is right, book it again; if not, erase it. "
        "If an earlier booking was terminated, its erasure still takes place."
    ),
    "unconfirmed": "Nothing is erased until RIO answers. If you know that it is over, terminate it here.",
}
_ERROR_NAME = re.compile("|".join(f"{kind.__name__}: " for kind in TokenError.__subclasses__()))


@dataclass(frozen=True)
class Concern:
    kind: Kind
    reason: str

    @property
    def rank(self) -> int:
        return list(_REMEDIES).index(self.kind)

    @property
    def remedy(self) -> str:
        return _REMEDIES[self.kind]


def concern_about(view: IntegrationView, interval: timedelta, now: datetime) -> Concern | None:
    error = in_plain_words(view.last_error or "")
    if view.erasing:
        return None
    if view.disputed:
        return Concern("disputed", DISPUTE)
    if view.status == "terminated" and view.last_error:
        return Concern("unconfirmed", f"RIO has not confirmed that the booking ended. {error}")
    if view.status == "rejected":
        return Concern("rejected", "RIO refused this id for a day, and it is no longer tried.")
    if view.status == "revoked":
        return Concern("revoked", "RIO has refused this customer for a day. The booking has probably ended.")
    if not is_syncing(view):
        return None
    if view.last_error:
        return Concern("no_token", f"RIO gives no access, so nothing is synced. {error}")
    return _about_the_data(view, interval, now)


def is_syncing(view: IntegrationView) -> bool:
    return view.status in SYNCABLE and not view.paused


def is_busy(view: IntegrationView) -> bool:
    """Whether something is about to change by itself."""
    running = bool(in_state(view, "running"))
    return view.erasing or running or (is_syncing(view) and view.status == "pending" and not view.last_error)


def stream_remedy(view: IntegrationView, stream: StreamView) -> str | None:
    if not stream.last_error:
        return None
    if view.status not in SYNCABLE:
        return "It syncs again only if the customer is booked again."
    if view.paused:
        return "Resume the customer, which starts a sync."
    if _lacks_grant(stream):
        return "If you do not need this data, nothing has to be done."
    if RIOS_FAULT.search(stream.last_error):
        return "The stack keeps trying, and Sync tries at once. Tell RIO if it lasts."
    return remedy_in(stream.last_error) or f"The stack keeps trying. {_CHECK}"


def in_plain_words(error: str) -> str:
    return RIOS_FAULT.sub(r"RIO has a fault (error \1)", _ERROR_NAME.sub("", cause_in(error)))


def is_incomplete(view: IntegrationView) -> bool:
    """One list has never been read to its end, so the others' age says too little."""
    return any(s.last_error and not s.last_success_at and not _lacks_grant(s) for s in view.streams.values())


def _about_the_data(view: IntegrationView, interval: timedelta, now: datetime) -> Concern | None:
    granted = {name: stream for name, stream in view.streams.items() if not _lacks_grant(stream)}
    if view.streams and not granted:
        return Concern("not_granted", "RIO grants access to none of this customer's data.")
    # By the error and not the state, which is `running` during each new attempt.
    if errors := {name: stream.last_error for name, stream in granted.items() if stream.last_error}:
        first = in_plain_words(next(iter(errors.values())))
        return Concern("failing", f"{_listed(list(errors))} cannot be synced. {first}")
    if old := [name for name in granted if is_overdue(view, name, interval, now)]:
        since = min(granted[name].last_success_at or view.status_since for name in old)
        return Concern("old", f"{_listed(old)} had no complete sync since {moment(since)}.")
    return None


def _lacks_grant(stream: StreamView) -> bool:
    return stream.state == "not_granted" or (stream.state == "running" and stream.last_error == NOT_GRANTED)


def _listed(streams: list[str]) -> str:
    *others, last = map(stream_title, streams)
    return (f"{', '.join(others)} and {last}" if others else last).capitalize()
