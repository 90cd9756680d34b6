"""Which files `files` and `download` are asked for, and why the answer may not be all that RIO has."""

from collections.abc import Iterator
from dataclasses import dataclass

from rio_partner.client import Client
from rio_partner.declarations.remedies import NOT_GRANTED
from rio_partner.models.views import DeclarationView, IntegrationView, LedgerRow
from rio_partner_cli import terminal
from rio_partner_cli.customers.completeness import awaits_complete_sync
from rio_partner_cli.customers.printing import status_text
from rio_partner_cli.customers.remedies import SYNCABLE, lacks_grant
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.files.owners import Owners
from rio_partner_cli.wording import moment

_SHOWN = 20


@dataclass(frozen=True)
class Selection:
    """One customer's stream, and the filters."""

    integration_id: str
    stream: str
    owner: str | None = None  # An id.
    start: str | None = None
    end: str | None = None
    missing: bool = False

    @property
    def is_filtered(self) -> bool:
        """Whether it may leave files out."""
        return bool(self.owner or self.start or self.end or self.missing)

    def rows(self, client: Client) -> Iterator[LedgerRow]:
        """List the files."""
        return client.files(
            self.integration_id,
            self.stream,
            owner=self.owner or ...,
            start=self.start,
            end=self.end,
            missing=self.missing,
        )


def identify_owner(client: Client, integration_id: str, stream: str, owners: Owners, text: str) -> str:
    """Return the id of the owner whom `--owner` means. A typing error must not look like an empty ledger."""
    fitting = owners.fitting(text) or [text.strip()]
    if len(fitting) > 1:
        shown = [[owner, ", ".join(owners.names[owner])] for owner in fitting[:_SHOWN]]
        terminal.table(["Id", "Known as"], shown, as_note=True)
        raise Failure(
            f"{len(fitting):,} drivers or vehicles fit --owner. Give the id of the one that you mean."
        )
    [owner] = fitting
    if owner not in owners.names and not next(client.files(integration_id, stream, owner=owner), None):
        raise Failure(
            "No driver or vehicle of the fleet fits --owner, and no file in the ledger has that owner. "
            "One who has left is found only by the whole id, "
            f"which `rio-partner files {integration_id}` shows in place of the name.",
            Exit.NOT_FOUND,
        )
    return owner


def why_incomplete(customer: IntegrationView, stream: str) -> str | None:
    """Say why RIO may have files that the ledger lacks, if its list is denied or has never been read."""
    state = customer.streams.get(stream)
    if customer.is_erased or state is None:
        return None
    if lacks_grant(state) or state.last_error == NOT_GRANTED:  # One that has worked is `failing` at first.
        return f"RIO answers 403 to {stream}, so its files cannot be fetched. Ask RIO for access."
    if awaits_complete_sync(state):
        return (
            f"{stream} has never had a complete sync for {customer.integration_id}, so more files may be "
            f"missing. `rio-partner show {customer.integration_id}` says why."
        )
    return None


def how_current(customer: IntegrationView, stream: str) -> str:
    """Say as of when the ledger is complete."""
    state = customer.streams.get(stream)
    if customer.is_erased:
        return "This customer's data has been erased."
    if state is None:
        return f"{stream} is switched off in the stack's Streams, so no file is fetched."
    if state.last_success_at is None:
        return "RIO's list has never been read to its end."
    as_of = f"RIO's list was last read on {moment(state.last_success_at)}."
    if customer.paused or customer.status not in SYNCABLE:
        return f"{as_of} The customer is {status_text(customer)}, so no file is fetched."
    if customer.last_error or any(
        each.stream == stream and each.code == "failing" for each in customer.attention
    ):
        return f"{as_of} Syncs have failed since, so newer files may be missing."
    return as_of


def how_far_back(declared: DeclarationView | None) -> str:
    """Say that `file.keep` cuts the ledger off, if it does. An expired period would otherwise look whole."""
    if declared and declared.file and "keep" in declared.file:
        return f"Files are kept for {declared.file['keep']}, and older ones are not in the ledger."
    return ""
