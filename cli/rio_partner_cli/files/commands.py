"""`files`, `delete-file` and `acknowledge`."""

from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.lookup import Fit
from rio_partner_cli.options import AsJson, Customer, StackName, Yes, connect_to
from rio_partner_cli.wording import count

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
    csv: Annotated[Path | None, typer.Option(metavar="FILE", parser=options.filled_path)] = None,
    stream: options.FileStream = options.TACHOGRAPH,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Show every tachograph file that RIO has listed, and whether the stack holds it.

    A file is `stored`, `failing` while it is still tried, `lost` once RIO no longer has it, or `deleted`.
    Of a deleted file only the id is left, so any filter leaves it out. The exit code is 1 if a file that is
    shown is failing or lost, if RIO denies its list, or if that has never been read to its end.

    Args:
        missing: Show only the files that are failing or lost.
        csv: Write the rows to this CSV file, in place of the table.
    """
    from rio_partner_cli.files.owners import read_owners
    from rio_partner_cli.files.printing import show_ledger
    from rio_partner_cli.files.selection import Selection, identify_owner
    from rio_partner_cli.streams.local import deployed

    client, integration_id = connect_to(stack, customer)
    declared = deployed(client).get(stream)
    owners = read_owners(client, integration_id, declared)
    owner_id = identify_owner(client, integration_id, stream, owners, owner) if owner else None
    selection = Selection(integration_id, stream, owner_id, start, end, missing)
    show_ledger(client, selection, declared, owners, csv, as_json=as_json)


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

    The command shows the files, and asks first. If any id is unknown, it deletes nothing.
    No sync or restore brings them back. RIO's own archive, your downloads and your exports are not reached.

    Args:
        yes: Do not ask for confirmation. Without a terminal, the command needs this. With it, CUSTOMER must
            be a complete id or a reference.
        wait: Wait until the files are gone.
    """
    from rio_partner_cli.files import orders

    client, own = connect_to(stack, customer, fit=Fit.REFERENCE if yes else Fit.PART)
    deleted = orders.delete(client, own, stream, file_ids, yes=yes)
    if wait:
        orders.wait(client, own, stream, timeout)
    terminal.report(as_json, deleted, f"{'Deleted' if wait else 'Deleting'} {count(len(deleted), 'file')}.")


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
    from rio_partner_cli.files import orders

    client, own = connect_to(stack, customer)
    lost = orders.acknowledge(client, own, stream, file_ids)
    if wait:
        orders.wait(client, own, stream, timeout)
    terminal.report(as_json, lost, f"Acknowledged the loss of {count(len(lost), 'file')}.")
