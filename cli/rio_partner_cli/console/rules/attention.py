"""An integration's `attention` in the console's words, with what to do about it here."""

import re
from dataclasses import dataclass

from rio_partner.models.attention import lacks_grant
from rio_partner.models.errors import TokenError
from rio_partner.models.remedies import cause_in, remedy_in
from rio_partner.models.views import IntegrationView, StreamView
from rio_partner_cli.console.text import stream_title
from rio_partner_cli.output.integrations import RIOS_FAULT, SYNCABLE, by_code, in_state

_CHECK = "“Check with RIO” shows what to correct."
# The most urgent first.
_REMEDIES = {
    "disputed": (
        "The customer may have given notice for a later date, or the message was misread. Syncs have "
        "stopped. Say which is right. If you leave it, the erasure goes ahead once RIO refuses."
    ),
    "no_token": f"The stack keeps trying. Ask RIO whether the booking is live. {_CHECK}",
    "revoked": "Ask RIO. If the booking is over, terminate it. Otherwise the id is tried again each day.",
    "overdue": "The stack keeps trying. See Health for the cause.",
    "failing": "Records may be missing or old. The table below says what to do.",
    "history_at_risk": "Resume the customer, or mend what fails. What RIO drops cannot be had again.",
    "stale": "Sync now, unless a sync is running. If the data stays old, see Health for jobs that wait.",
    "unconfirmed_deletions": f"Each sync misses most of what the one before had met. {_CHECK}",
    "paused": "Resume it, or keep it paused.",
    "not_granted": "Ask RIO for access to its APIs for this customer.",
    "rejected": (
        "Compare the id with RIO's confirmation. If it is right, book it again; if not, erase it. "
        "If an earlier booking was terminated, its erasure still takes place."
    ),
    "end_not_confirmed": "Nothing is erased until RIO answers. If you know that it is over, terminate it.",
    "failed_files": "The other files are arriving. Report those below to RIO.",
}
_ERROR_NAME = re.compile("|".join(f"{kind.__name__}: " for kind in TokenError.__subclasses__()))


@dataclass(frozen=True)
class Notice:
    """All that has one code."""

    code: str
    reason: str

    @property
    def rank(self) -> int:
        return [*_REMEDIES, self.code].index(self.code)

    @property
    def remedy(self) -> str:
        return _REMEDIES.get(self.code, "")


def notices(view: IntegrationView) -> list[Notice]:
    found = []
    for code, concerns in by_code(view).items():
        streams, lead = [each.stream for each in concerns if each.stream], ""
        if streams:
            lead = _listed(streams) + (" cannot be synced. " if code == "failing" else ": ")
        found.append(Notice(code, lead + in_plain_words(concerns[0].message)))
    return sorted(found, key=lambda notice: notice.rank)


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
    if lacks_grant(stream):
        return "If you do not need this data, nothing has to be done."
    if RIOS_FAULT.search(stream.last_error):
        return "The stack keeps trying, and Sync tries at once. Tell RIO if it lasts."
    return remedy_in(stream.last_error) or f"The stack keeps trying. {_CHECK}"


def in_plain_words(error: str) -> str:
    return RIOS_FAULT.sub(r"RIO has a fault (error \1)", _ERROR_NAME.sub("", cause_in(error)))


def is_incomplete(view: IntegrationView) -> bool:
    """One list has never been read to its end, so the others' age says too little."""
    return any(s.last_error and not s.last_success_at and not lacks_grant(s) for s in view.streams.values())


def _listed(streams: list[str]) -> str:
    *others, last = map(stream_title, streams)
    return (f"{', '.join(others)} and {last}" if others else last).capitalize()
