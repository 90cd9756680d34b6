"""An integration's `attention` as the console groups it, and whether its page should keep current."""

from typing import NamedTuple

from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.text import stream_title
from rio_partner_cli.customers.printing import by_code, in_state
from rio_partner_cli.customers.remedies import IN_THE_CONSOLE, REMEDIES, SYNCABLE
from rio_partner_cli.wording import in_plain_words


class Notice(NamedTuple):
    """All that has one code."""

    code: str
    reason: str

    @property
    def rank(self) -> int:
        return [*REMEDIES, self.code].index(self.code)

    @property
    def remedy(self) -> str:
        return REMEDIES.get(self.code, "").format_map(IN_THE_CONSOLE)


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


def _listed(streams: list[str]) -> str:
    *others, last = map(stream_title, streams)
    return (f"{', '.join(others)} and {last}" if others else last).capitalize()
