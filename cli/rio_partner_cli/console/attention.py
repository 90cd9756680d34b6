"""An integration's `attention` as the console groups it, and whether its page should keep current."""

from typing import NamedTuple

from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.text import stream_title
from rio_partner_cli.customers.printing import by_code, in_state
from rio_partner_cli.customers.remedies import IN_THE_CONSOLE, REMEDIES, SYNCABLE
from rio_partner_cli.wording import in_plain_words


class Notice(NamedTuple):
    """A customer's concerns that share a code."""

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
        reason = in_plain_words(concerns[0].message)
        if streams := [each.stream for each in concerns if each.stream]:
            between = " cannot be synced. " if code == "failing" else ": "
            reason = _listed(streams) + between + reason
        found.append(Notice(code, reason))
    return sorted(found, key=lambda notice: notice.rank)


def is_syncing(view: IntegrationView) -> bool:
    return view.status in SYNCABLE and not view.paused


def is_busy(view: IntegrationView) -> bool:
    """Tell whether something is about to change by itself."""
    if view.erasing or in_state(view, "running"):
        return True
    return view.status == "pending" and not view.paused and not view.last_error


def _listed(streams: list[str]) -> str:
    *others, last = map(stream_title, streams)
    return (f"{', '.join(others)} and {last}" if others else last).capitalize()
