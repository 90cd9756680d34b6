"""Gives an operator's order about some files: for all of them, or for none."""

from collections.abc import Iterable

from rio_partner.client import Client, NotFound
from rio_partner.models.views import LedgerRow
from rio_partner_cli import terminal
from rio_partner_cli.customers import printing, waiting
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.files.owners import read_owners
from rio_partner_cli.streams.local import deployed
from rio_partner_cli.wording import count


def delete(client: Client, own: str, stream: str, file_ids: list[str], *, yes: bool) -> list[str]:
    """Show whose the files are, ask, and order their deletion. Return their ids."""
    customer = client.integration(own)
    if customer.hold:
        raise Failure(
            f"This customer is on hold. `rio-partner set {own} --no-hold` lifts that.", Exit.REFUSED
        )
    rows = _look_up(client, own, stream, file_ids)
    terminal.note(f"Found {printing.who(customer)}.")
    if not yes:  # RIO's ids are consecutive, so a mistyped one is likely to be somebody else's file.
        owners = read_owners(client, own, deployed(client).get(stream))
        shown = [
            [row.id, row.file_name, owners.name_of(row.owner) or row.owner, row.time, row.state]
            for row in rows
        ]
        terminal.table(["Id", "Name", "Owner", "Time", "State"], shown, as_note=True)
    terminal.confirm(f"Delete {count(len(rows), 'file')} of {stream}? This cannot be undone.", yes)
    terminal.with_progress("Ordering", (client.delete_file(own, row.id, stream) for row in rows), len(rows))
    return [row.id for row in rows]


def acknowledge(client: Client, own: str, stream: str, file_ids: list[str]) -> list[str]:
    """Acknowledge the files' loss, and return their ids."""
    rows = _look_up(client, own, stream, file_ids)
    if others := [row.id for row in rows if row.state != "lost"]:
        raise Failure(f"Nothing was done, since these files are not lost: {_listed(others)}.", Exit.REFUSED)
    terminal.with_progress(
        "Ordering", (client.acknowledge_loss(own, row.id, stream) for row in rows), len(rows)
    )
    return [row.id for row in rows]


def wait(client: Client, own: str, stream: str, timeout: float) -> None:
    """Wait until a worker has carried out all orders about the stream's files."""
    waiting.wait(client, client.integration(own), lambda view: stream not in view.file_orders, timeout)


def _look_up(client: Client, own: str, stream: str, file_ids: list[str]) -> list[LedgerRow]:
    rows, unknown = [], []
    for file_id in dict.fromkeys(each.strip() for each in file_ids):
        try:
            rows.append(client.ledger_row(own, file_id, stream))
        except NotFound as error:
            unknown.append(file_id)
            cause = str(error)
    if unknown:
        raise Failure(f"Nothing was done, because of {_listed(unknown)}. {cause}", Exit.NOT_FOUND)
    return rows


def _listed(file_ids: Iterable[str]) -> str:
    return terminal.one_line(", ".join(file_ids))
