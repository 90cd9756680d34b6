"""`files`, `delete-file` and `acknowledge`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.customers import printing, waiting
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.lookup import Fit
from rio_partner_cli.options import AsJson, Customer, StackName, Yes, connect_to
from rio_partner_cli.wording import count

if TYPE_CHECKING:
    from rio_partner.client import Client

FileIds = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE_ID", parser=options.filled, help="Give each file's id, as `files` shows it."
    ),
]


def files(
    customer: Customer,
    owner: options.Owner = None,
    start: options.Start = None,
    end: options.End = None,
    missing: Annotated[bool, typer.Option("--missing")] = False,
    csv: options.File = None,
    stream: options.FileStream = options.TACHOGRAPH,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Show every tachograph file that RIO has listed, and whether the stack holds it.

    A file is `stored`, `failing` while it is still tried, `lost` once RIO no longer has it, or `deleted`.
    Of a deleted file only the id is left, so any filter leaves it out. The exit code is 1 if a file that is
    shown is failing or lost, or if RIO's list cannot be read or never has been.

    Args:
        missing: Show only the files that are failing or lost.
        csv: Write the rows to this CSV file, in place of the table.
    """
    from rio_partner_cli.files.owners import read_owners
    from rio_partner_cli.files.printing import show_ledger
    from rio_partner_cli.files.selection import Selection, identify_owner

    client, integration_id = connect_to(stack, customer)
    owners = read_owners(client, integration_id, stream)
    owner_id = identify_owner(client, integration_id, stream, owners, owner) if owner else None
    selection = Selection(integration_id, stream, owner_id, start, end, missing)
    show_ledger(client, selection, owners, csv, as_json=as_json)


def delete_file(
    customer: Customer,
    file_ids: FileIds,
    stream: options.FileStream = options.TACHOGRAPH,
    yes: Yes = False,
    wait: options.Wait = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Delete files for good, with their records and every content that they have had.

    No sync or restore brings them back. RIO's own archive, your downloads and your exports are not reached.

    Args:
        yes: Do not ask for confirmation. Without a terminal, the command needs this. With it, CUSTOMER must
            be a complete id or a reference.
        wait: Wait until the files are gone.
    """
    client, own = connect_to(stack, customer, fit=Fit.REFERENCE if yes else Fit.PART)
    terminal.note(f"Found {printing.who(client.integration(own))}.")
    terminal.confirm(f"Delete {count(len(set(file_ids)), 'file')} of {stream}? This cannot be undone.", yes)
    accepted, refused = _order_each(file_ids, lambda file_id: client.delete_file(own, file_id, stream))
    if wait:
        _wait_for_orders(client, own, stream, timeout)
    verb = "Deleted" if wait else "Deleting"
    _report(f"{verb} {count(len(accepted), 'file')}.", accepted, refused, as_json)


def acknowledge(
    customer: Customer,
    file_ids: FileIds,
    stream: options.FileStream = options.TACHOGRAPH,
    wait: options.Wait = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge that files are lost, so that the customer needs no more attention for them.

    They stay in the ledger as `lost`, and `download` only warns of them.

    Args:
        wait: Wait until the ledger shows it.
    """
    client, own = connect_to(stack, customer)
    accepted, refused = _order_each(file_ids, lambda file_id: client.acknowledge_loss(own, file_id, stream))
    if wait:
        _wait_for_orders(client, own, stream, timeout)
    _report(f"Acknowledged the loss of {count(len(accepted), 'file')}.", accepted, refused, as_json)


def _order_each(
    file_ids: list[str], order: Callable[[str], object]
) -> tuple[list[str], dict[str, Exception]]:
    """Give the order for each file. Return the ids that were accepted, and why each other was refused."""
    from rio_partner.client import Conflict, NotFound

    accepted: list[str] = []
    refused: dict[str, Exception] = {}
    unique = dict.fromkeys(file_id.strip() for file_id in file_ids)
    with terminal.progress("Files", len(unique)) as step:
        for file_id in unique:
            try:
                order(file_id)
                accepted.append(file_id)
            except (NotFound, Conflict) as error:
                refused[file_id] = error
            step()
    if not accepted:
        raise next(iter(refused.values()))
    return accepted, refused


def _wait_for_orders(client: Client, own: str, stream: str, timeout: float) -> None:
    waiting.wait(client, client.integration(own), lambda view: stream not in view.file_orders, timeout)


def _report(summary: str, accepted: list[str], refused: dict[str, Exception], as_json: bool) -> None:
    causes = {file_id: str(error) for file_id, error in refused.items()}
    terminal.report(as_json, {"accepted": accepted, "refused": causes}, summary)
    if causes:
        lines = [f"File {terminal.one_line(file_id)}: {cause}" for file_id, cause in causes.items()]
        raise Failure("\n".join(lines), Exit.INCOMPLETE)
