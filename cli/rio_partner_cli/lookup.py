"""Finds the one customer that a user means by an id, a reference, a name, or a part of one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from rio_partner.text.ids import parse_integration_id
from rio_partner_cli import terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.matching import Query, is_same_name

if TYPE_CHECKING:
    from rio_partner.client import Client
    from rio_partner.models.views import IntegrationView

_SHOWN = 20


class Fit(IntEnum):
    """How well a text names a customer. A better fit wins over any number of worse ones."""

    NONE = 0
    PART = 1
    NAME = 2
    REFERENCE = 3


# What to say when the best fit is below the one that a command requires.
_TOO_VAGUE = {
    Fit.NAME: "A part of a name or an id books nobody. Give the whole id, reference or name.",
    Fit.REFERENCE: "With --yes, give the whole id or reference. Nothing was changed.",
}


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


def identify(client: Client, text: str, required: Fit = Fit.PART) -> str:
    """Return an integration id. One that the stack does not know is left for the command to judge."""
    from rio_partner.client import PartnerError

    whole_id = parse_integration_id(text)
    if whole_id is None:
        candidates = _with_reference(client, text) or _candidates(client.integrations())
        return choose(candidates, text, required)
    try:
        holders = _with_reference(client, text)  # A reference may look like an id.
    except PartnerError:  # An id needs no API, which TokenPolicyArn does not open.
        return whole_id
    if holders and not known(client, whole_id):
        return choose(holders, text)
    return whole_id


def known(client: Client, integration_id: str) -> IntegrationView | None:
    """Return the customer, or None if the stack does not know the id."""
    from rio_partner.client import NotFound

    try:
        return client.integration(integration_id)
    except NotFound:
        return None


def choose(candidates: Sequence[Candidate], text: str, required: Fit = Fit.PART) -> str:
    """Return the id of the candidate who fits best. If that leaves doubt, list those who fit, and fail."""
    query = Query(text)
    fits = [_fit(candidate, text, query) for candidate in candidates]
    best = max(fits, default=Fit.NONE)
    if best == Fit.NONE:
        raise NobodyFits
    fitting = [candidate for candidate, fit in zip(candidates, fits, strict=True) if fit == best]
    if best >= required and len(fitting) == 1:
        return fitting[0].integration_id

    terminal.table(["Name", "Reference", "Integration", "Status"], fitting[:_SHOWN], as_note=True)
    if best < required:
        raise Failure(_TOO_VAGUE[required])
    first = f", of which these are the first {_SHOWN}" if len(fitting) > _SHOWN else ""
    raise Failure(f"{len(fitting):,} customers fit{first}. Give the id of the one that you mean.")


def _fit(candidate: Candidate, text: str, query: Query) -> Fit:
    name = candidate.name or ""
    if candidate.reference == text:
        return Fit.REFERENCE
    if is_same_name(name, text):
        return Fit.NAME
    if query.found_in([("name", name)]) or candidate.integration_id.startswith(text.strip().lower()):
        return Fit.PART
    return Fit.NONE


def _with_reference(client: Client, text: str) -> list[Candidate]:
    return _candidates(client.claimed_by(text))


def _candidates(views: Iterable[IntegrationView]) -> list[Candidate]:
    return [Candidate(view.name, view.reference, view.integration_id, view.status) for view in views]
