"""What to do about each code of `attention`. The command and the console differ only in how it is done."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from rio_partner.declarations.remedies import FILE_MISSING, NOT_GRANTED, PARENT_FIRST
from rio_partner_cli.wording import RIOS_FAULT, remedy_in

if TYPE_CHECKING:
    from rio_partner.models.views import Concern, IntegrationView, StreamView

Ways = Mapping[str, str]

SYNCABLE = ("pending", "active", "revoked")
# The most urgent first.
REMEDIES = {
    "disputed": (
        "The customer may have given notice for a later date, or the message was misread. Syncs have "
        "stopped. {settle}. If you leave it, the erasure goes ahead once RIO refuses."
    ),
    "no_token": "The stack keeps trying. Ask RIO whether the booking is live. {check} for the details.",
    "revoked": "Ask RIO whether the booking is over. It is tried daily, and a token stops the erasure.",
    "overdue": "The stack keeps trying. {health} to find the cause, and see StaleData in docs/runbook.md.",
    "failing": "Records may be missing or old. The table below says what to do.",
    "failed_files": "{files}, and tell RIO before it drops them. Only a sync tries them, so end any pause.",
    "required_not_granted": "Ask RIO for access to this API for this customer.",
    "lost_files": (
        "{files}. `rio-partner restore` brings back what has left the bucket in the last 35 days. "
        "For the rest, tell the customer and run `rio-partner acknowledge`."
    ),
    "history_at_risk": "Resume the customer, or mend what fails. What RIO drops cannot be had again.",
    "stale": "{sync}, unless a sync is running. {health} if the data stays old, since jobs may be waiting.",
    "unconfirmed_deletions": "The records differ from sync to sync. Check the stream's `key`, and tell RIO.",
    "paused": "{resume} to start its syncs again, or pause it again to keep it so.",
    "not_granted": "Ask RIO for access to its APIs for this customer.",
    "rejected": (
        "Compare the id with RIO's confirmation. If it is right, book it again; if not, erase it. "
        "If an earlier booking was terminated, its erasure still takes place."
    ),
    "end_not_confirmed": "Nothing is erased until RIO answers. If you know that it is over, terminate it.",
}
IN_THE_CONSOLE: Ways = {
    "check": "Press “Check with RIO”",
    "files": "See which they are on the stream's page",
    "health": "Open Health",
    "resume": "Press “Resume”",
    "settle": "Say which is right",
    "sync": "Press “Sync now”",
    "try": "Press “Check with RIO”",
}


def with_the_command(own: str, stream: str | None = None) -> Ways:
    return {
        "check": f"Run `rio-partner doctor {own}`",
        "files": f"See which they are with `rio-partner files {own} --missing --stream {stream}`",
        "health": "Run `rio-partner doctor`",
        "resume": f"Run `rio-partner resume {own}`",
        "settle": f"If the booking stands, run `rio-partner add {own}`; if not, `terminate` or `erase`",
        "sync": f"Run `rio-partner sync {own} --wait`",
        "try": f"Run `rio-partner streams try {stream} {own}`",
    }


def lacks_grant(stream: StreamView) -> bool:
    """Tell whether RIO denies the stream. While a sync by hand is `running`, only its error shows that."""
    return stream.state == "not_granted" or (stream.state == "running" and stream.last_error == NOT_GRANTED)


def remedy(concern: Concern, view: IntegrationView, ways: Ways) -> str:
    if concern.code == "failing" and concern.stream in view.streams:
        return stream_remedy(view, concern.stream, ways)
    return REMEDIES.get(concern.code, "").format_map(ways)


def stream_remedy(view: IntegrationView, name: str, ways: Ways) -> str:
    """For a stream that has an error."""
    error = view.streams[name].last_error or ""
    if view.status not in SYNCABLE:
        return "It syncs again only if the customer is booked again."
    if view.paused:
        return "Resume the customer, which starts a sync."
    codes = {concern.code for concern in view.attention if concern.stream == name}
    if "required_not_granted" in codes:
        return REMEDIES["required_not_granted"]
    if lacks_grant(view.streams[name]):
        return "If you do not need this data, nothing has to be done."
    if "failed_files" in codes and "failing" not in codes:
        return "RIO's list is still read, and its other files are fetched."
    if error.endswith(PARENT_FIRST):
        return "It syncs by itself once its parent has."
    if error.endswith(FILE_MISSING):
        return f"Once that is deployed, the next sync clears this error. {ways['sync']} to start one."
    if RIOS_FAULT.search(error):
        return f"The fault is at RIO, and the stack keeps trying. {ways['try']} for details, or tell RIO."
    return remedy_in(error) or f"The stack keeps trying. {ways['try']} to see what to correct."
