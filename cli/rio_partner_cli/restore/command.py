"""`restore`: customers and their data from old tables, into the running stack."""

from typing import Annotated

import typer

from rio_partner_cli import options
from rio_partner_cli.options import AsJson, StackName, Yes, connect


def restore(
    only: options.OptionalCustomer = None,
    control_table: options.Named = None,
    records_table: options.Named = None,
    bucket: options.Named = None,
    dry_run: options.DryRun = False,
    overwrite: Annotated[bool, typer.Option("--overwrite")] = False,
    yes: Yes = False,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Bring customers, records and files from retained or restored tables into the stack.

    Name the source with --control-table, --records-table and --bucket. Without them, the command suggests
    names. The source must be in the stack's account and region. Its tables are not changed. A customer whom
    the stack has erased stays erased, and a file that either side has deleted ends up deleted. Nothing
    else is deleted from the stack.

    After Ctrl-C or a crash, run it again. Run one restore at a time. No managed policy allows it, so use the
    policy that docs/restore.md gives.

    Args:
        only: Restore only this customer of the source. The default is all of them, with the unread webhooks.
        control_table: Read the customers from this retained or restored ControlTable.
        records_table: Read the records from this RecordsTable, which must be of the same moment.
        bucket: Read the files from this DataBucket. It may be the stack's own.
        dry_run: Show what would be restored, and change nothing.
        overwrite: Also replace the records, names and metadata that the stack has changed, and bring back
            records that it has deleted. The next sync corrects the records again.
        yes: Do not ask for confirmation. The command asks with --overwrite, if the stack would soon erase a
            restored customer, and if it lacks the streams.toml that the source's stack had.
    """
    from rio_partner_cli.restore import restoring

    client = connect(stack)
    with restoring.explained_errors():
        source = (control_table, records_table, bucket)
        job = restoring.prepare(client, source, dry_run=dry_run, overwrite=overwrite)
        restoring.run(job, only, yes=yes, as_json=as_json)
