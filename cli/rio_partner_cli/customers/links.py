"""Guards a change of a reference by hand, since a reference decides whose fleet a tenant sees."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rio_partner_cli import lookup, terminal
from rio_partner_cli.customers.printing import who

if TYPE_CHECKING:
    from rio_partner.client import Client, Description
    from rio_partner.models.views import IntegrationView

QUESTION = "Change which fleets a tenant sees?"


def is_unclaimed(view: IntegrationView) -> bool:
    """Tell whether nobody has claimed the customer, and no operator has given it a reference either."""
    return view.reference is None and not view.is_erased


def doubts(client: Client, known: IntegrationView | None, reference: str | None) -> list[str]:
    """Return the reasons to ask before a customer gets this reference. `known` is None for a new customer."""
    present = known.reference if known else None
    if reference == present:
        return []
    new = terminal.one_line(reference or "none")
    found = []
    if known and present:
        found.append(f"{who(known)} would lose its reference, and get {new}.")
    if holder := next(client.claimed_by(reference), None):
        found.append(f"The reference {new} already belongs to {who(holder)}.")
    return found


def confirm(relink: bool) -> None:
    """Ask whether to go ahead in spite of the doubts. --yes does not answer this, as old scripts pass it."""
    terminal.confirm(QUESTION, relink, flag="--relink")


def confirm_reference(client: Client, integration_id: str, changes: Description, relink: bool) -> None:
    """Ask about a doubtful reference, and have the stack refuse the changes if a claim comes first."""
    if "reference" not in changes:
        return
    known = lookup.known(client, integration_id)
    if found := doubts(client, known, changes["reference"]):
        terminal.note(" ".join(found))
        confirm(relink)
    changes["expected_reference"] = known.reference if known else None
