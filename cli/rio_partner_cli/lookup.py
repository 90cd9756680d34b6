"""From what a user typed to one customer: an id, a reference, a part of a name, or the start of an id."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from rio_partner.models.ids import parse_integration_id
from rio_partner.models.names import LONGEST_NAME
from rio_partner_cli import terminal
from rio_partner_cli.failure import Exit, Failure

if TYPE_CHECKING:
    from rio_partner.client import Client
    from rio_partner.models.views import IntegrationView

_SHOWN = 20


class Candidate(NamedTuple):
    name: str | None
    reference: str | None
    integration_id: str
    status: str


class NobodyFits(Failure):
    def __init__(self) -> None:
        super().__init__(
            "No customer has that id, reference or name. `rio-partner list` shows them.", Exit.NOT_FOUND
        )


def identify(client: Client, text: str, *, exact: bool = False) -> str:
    """Return an integration id. One that the stack does not know is left for the command to judge."""
    from rio_partner.client import PartnerError

    if whole := parse_integration_id(text):
        try:
            holders = _with_reference(client, text)
        except PartnerError:  # An id needs no API, which TokenPolicyArn does not open.
            return whole
        return choose(holders, text) if holders and not known(client, whole) else whole
    return choose(_with_reference(client, text) or _candidates(client.integrations()), text, exact=exact)


def known(client: Client, integration_id: str) -> IntegrationView | None:
    from rio_partner.client import NotFound

    try:
        return client.integration(integration_id)
    except NotFound:
        return None


def choose(candidates: Sequence[Candidate], text: str, *, exact: bool = False) -> str:
    """A reference wins over a whole name, and that over a part of one. `exact` takes only a reference."""
    wanted = _folded(text)
    referred = [each for each in candidates if each.reference == text]
    partly = [
        each
        for each in candidates
        if wanted in _folded(each.name or "") or each.integration_id.startswith(wanted)
    ]
    named = [each for each in partly if _folded(each.name or "") == wanted]
    if not (fitting := referred or named or partly):
        raise NobodyFits
    if len(fitting) == 1 and (referred or not exact):
        return fitting[0].integration_id
    terminal.table(["Name", "Reference", "Integration", "Status"], islice(fitting, _SHOWN), as_note=True)
    if len(fitting) == 1:
        raise Failure("With --yes, give the whole id or reference. Nothing was changed.")
    first = f", of which these are the first {_SHOWN}" if len(fitting) > _SHOWN else ""
    raise Failure(f"{len(fitting):,} customers fit{first}. Give the id of the one that you mean.")


def _with_reference(client: Client, text: str) -> list[Candidate]:
    return _candidates(client.integrations(reference=text)) if len(text) <= LONGEST_NAME else []


def _candidates(views: Iterable[IntegrationView]) -> list[Candidate]:
    return [Candidate(view.name, view.reference, view.integration_id, view.status) for view in views]


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
